/* A tube-based predictive controller. README.md beside this file describes its signals.
 *
 * Call tzc_reset once, and then tzc_step once in each sampling time.
 * No call allocates or recurses, and all that changes is in the tzc_state that you own.
 */
#ifndef TZC_H
#define TZC_H

#include "tzc_solver.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What tzc_step returns. From 0 on there is an input; below 0 there is none. */
enum {
    TZC_OPTIMAL = 0,          /* a new plan, which passed the check */
    TZC_STORED_INFEASIBLE = 1, /* the stored plan, as no new one exists */
    TZC_STORED_UNSOLVED = 2,  /* the stored plan, as the solver did not finish */
    TZC_RECOVERING = 3,       /* there is no safe plan, and the input steers back to one */
    TZC_BAD_ARGUMENT = -1,    /* a value is missing or not finite; nothing has changed */
    TZC_INFEASIBLE = -2,      /* no plan exists, and none is stored */
    TZC_UNSOLVED = -3         /* the solver did not finish, and no plan is stored */
};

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
    int has_input, has_last, has_nominal, has_plan, has_past, has_held;
    int is_void, missed, told, loaded, unsure, rows_left;
    const double *schedule; /* NULL: the saved one, or with rows_left == 0 `reference` alone */
    double reference[TZC_MEASURED];
    double input[TZC_INPUTS], held[TZC_INPUTS];
    double past[TZC_STATES + TZC_INPUTS + TZC_DISTURBANCES];
    double correction[TZC_STATES]; /* to be added to the next memory */
    double load[TZC_STATES], nominal[TZC_WHOLE];
    double last[2 * TZC_WHOLE + TZC_INPUTS + 1]; /* nominal state, nominal input, error and 1 */
    double plan[TZC_INPUTS * (TZC_HORIZON + 1)], plan_start[TZC_WHOLE];
    double theta[TZC_PARAMETERS];
    TZC_WARM(TZC_PLAN_REALS, TZC_PLAN_MARKS) for_plans;
    TZC_WARM(TZC_WISH_REALS, TZC_WISH_MARKS) for_wishes;
    TZC_WARM(TZC_RECOVERY_REALS, TZC_RECOVERY_MARKS) for_recovery;
    tzc_scratch scratch;
} tzc_state;

/* Start anew, with the set-point that was saved. u is the input in force, from which the first
 * change counts; if it is NULL or not finite, the first input is free. A controller of outputs
 * takes the plant to be at rest. */
void tzc_reset(tzc_state *s, const double *u);

/* The same for a plant in motion, from the `count` steps just before the next: at least TZC_WARM_UP
 * and 1, row after row, the oldest first. Each row of u was held from that row's measurement until
 * the next. d is as for tzc_step. Returns 0 or TZC_BAD_ARGUMENT. */
int tzc_reset_from(tzc_state *s, const double *measured, const double *d, const double *u, int count);

/* Move the set-point to r[TZC_MEASURED]. One that is not finite is ignored. */
void tzc_set_reference(tzc_state *s, const double *r);

/* Follow `count` set-points, row after row, one a step, with or without a plan; the last holds.
 * The rows are not copied, and must stay as they are until the last is reached.
 * Returns 0 or TZC_BAD_ARGUMENT. */
int tzc_set_schedule(tzc_state *s, const double *rows, int count);

/* Before a step: say which input was really in force since the last one. If that is not the one
 * returned, the stored plan is dropped. Returns 0 or TZC_BAD_ARGUMENT. */
int tzc_set_applied(tzc_state *s, const double *u);

/* From measured[TZC_MEASURED] and d[TZC_DISTURBANCES], write u[TZC_INPUTS].
 * d may be NULL if there are no measured disturbances. TZC_BAD_ARGUMENT does not count as a step:
 * call again with good values within the same sampling time, or start anew. */
int tzc_step(tzc_state *s, const double *measured, const double *d, double *u);

/* A step that guards another controller: u is wanted[TZC_INPUTS] if that is safe, and otherwise the
 * nearest input that is. A NaN stands for the input in force. Without a safe plan, it does as
 * tzc_step does, and never falls back on the wish. The two can take turns, and u may be `wanted`. */
int tzc_guard(tzc_state *s, const double *measured, const double *d, const double *wanted, double *u);

#ifdef __cplusplus
}
#endif

#endif
