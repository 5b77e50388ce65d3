/* A tube-based predictive controller. README.md beside this file describes its signals.
 *
 * Call tzc_reset once, and then tzc_step once in each sampling time.
 * No call allocates or recurses, and all that changes is in the tzc_state that you own.
 */
#ifndef TZC_H
#define TZC_H

#include "tzc_sizes.h"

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

#define TZC_THETA (1 + 3 * TZC_WHOLE)

/* The solver's workspace. Arrays have an entry to spare, as C has none of length 0. */
typedef struct {
    int problem; /* whose active set is held, or -1 */
    int active;  /* how many constraints are in it */
    int updates; /* of the factors, since they were made */
    int aimed;   /* the problem whose set-point terms are up to date, or -1 */
    int iterations;
    double largest_injection;
    int constraint[TZC_VARIABLES]; /* 2 row + side; or, for a term of the 1-norm, -1 - term */
    int suspects[TZC_LIMITS];
    double basis[TZC_VARIABLES * TZC_VARIABLES];
    double triangle[TZC_VARIABLES * (TZC_VARIABLES + 1) / 2];
    double v[TZC_VARIABLES], gradient[TZC_VARIABLES], aim_gradient[TZC_VARIABLES];
    double bound[TZC_VARIABLES], multiplier[TZC_VARIABLES];
    double normal[TZC_VARIABLES], along[TZC_VARIABLES], change[TZC_VARIABLES];
    double cosine[TZC_VARIABLES], sine[TZC_VARIABLES];
    double given_value[TZC_LIMITS], excess[2 * TZC_LIMITS];
    double given_term[TZC_TERMS + 1], term[TZC_TERMS + 1], size[TZC_TERMS + 1];
    double given_injection[TZC_INJECTIONS + 1], injection[TZC_INJECTIONS + 1];
    double given_norm[TZC_NORMS + 1], aim_norm[TZC_NORMS + 1];
    signed char norm_sign[TZC_NORMS + 1], norm_active[TZC_NORMS + 1];
    double cut[TZC_VARIABLES + 1][TZC_THETA]; /* how each active cut's terms depend on theta */
    double theta[TZC_THETA];                  /* [1; nominal state - origin; error; drift] */
} tzc_solver;

typedef struct {
    /* Of the last step with good arguments. Read these; treat as_predicted == 0 as an alarm. */
    int as_predicted; /* 0: the measurement was outside its predicted set, or d outside its range */
    int d_in_range;
    int guaranteed; /* the input comes from a checked plan, and no assumption was seen to fail */
    int plan_age;   /* steps on the stored plan, which follows no new set-point; stops at 30000 */
    int iterations; /* that the step took */

    /* The most iterations of one solve. tzc_reset sets it; you may lower it afterwards. */
    int iteration_limit;

    /* The rest is the controller's own. */
    int has_input, has_last, has_nominal, has_plan, has_past, has_held;
    int is_void, missed, told, unsure, rows_left;
    const double *schedule; /* NULL: the saved one, or with rows_left == 0 `reference` alone */
    double reference[TZC_MEASURED];
    double input[TZC_INPUTS], held[TZC_INPUTS];
    double past[TZC_STATES + TZC_INPUTS + TZC_DISTURBANCES];
    double correction[TZC_STATES]; /* to be added to the next memory */
    double load[TZC_STATES], nominal[TZC_WHOLE];
    double last[2 * TZC_WHOLE + TZC_INPUTS + 1]; /* nominal state, nominal input, error and 1 */
    double plan[TZC_INPUTS * (TZC_HORIZON + 1)], plan_start[TZC_WHOLE];
    double aims[TZC_HORIZON * TZC_AIMS + 1];
    tzc_solver solver;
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

/* Follow `count` set-points, row after row, one a step; the last holds. The rows are not copied,
 * and must stay as they are until the last is reached. Returns 0 or TZC_BAD_ARGUMENT. */
int tzc_set_schedule(tzc_state *s, const double *rows, int count);

/* Before a step: say which input was really in force since the last one. If that is not the one
 * returned, the stored plan is dropped. Returns 0 or TZC_BAD_ARGUMENT. */
int tzc_set_applied(tzc_state *s, const double *u);

/* From measured[TZC_MEASURED] and d[TZC_DISTURBANCES], write u[TZC_INPUTS].
 * d may be NULL if there are no measured disturbances. TZC_BAD_ARGUMENT does not count as a step:
 * call again with good values within the same sampling time, or start anew. */
int tzc_step(tzc_state *s, const double *measured, const double *d, double *u);

#ifdef __cplusplus
}
#endif

#endif
