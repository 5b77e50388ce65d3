/* All that changes while the controller runs. Include tzc.h, and not this. */
#ifndef TZC_STATE_H
#define TZC_STATE_H

#include "tzc_solver.h"

typedef struct {
    /* Of the last step with good arguments. Read these; treat as_predicted == 0 as an alarm. */
    int as_predicted; /* 0: the measurement was outside its predicted set, or d outside its range */
    int d_in_range;
    int guaranteed; /* the input comes from a checked plan, and no assumption was seen to fail */
    int plan_age;   /* steps on the stored plan, which follows no new set-point; stops at 30000 */
    int iterations; /* that the step took */

    /* The most iterations of one solve, which bounds the time of a step. tzc_reset sets it to
     * TZC_MAX_ITERATIONS, and you may lower it afterwards. A solve that is cut off leaves the
     * stored plan in charge, and carries on at the next step. README.md says how to choose it. */
    int iteration_limit;

    /* Also of the last step. */
    int lasting_fallback; /* 1: the stored plan ended long ago, and no new one has come; an alarm */
    int overridden;       /* 1: tzc_guard did not pass the wanted input on as it was */

    /* The rest is the controller's own. */
    int has_input, has_last, has_nominal, has_plan;
    int is_void, missed, told, loaded, rows_left;
    const double *schedule; /* NULL: the saved one, or with rows_left == 0 `reference` alone */
    double reference[TZC_MEASURED];
    double input[TZC_INPUTS];
    double load[TZC_STATES], nominal[TZC_WHOLE];
    double last[2 * TZC_WHOLE + TZC_INPUTS + 1]; /* nominal state, nominal input, error and 1 */
    double plan[TZC_INPUTS * (TZC_HORIZON + 1)], plan_start[TZC_WHOLE];
    double theta[TZC_PARAMETERS];
    TZC_WARM(TZC_PLAN_REALS, TZC_PLAN_MARKS) for_plans;
    TZC_WARM(TZC_WISH_REALS, TZC_WISH_MARKS) for_wishes;
    TZC_WARM(TZC_RECOVERY_REALS, TZC_RECOVERY_MARKS) for_recovery;
    tzc_scratch scratch;
} tzc_state;

#endif
