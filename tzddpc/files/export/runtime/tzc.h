/* A tube-based predictive controller. README.md beside this file describes its signals.
 *
 * Call tzc_reset once, and then tzc_step once in each sampling time.
 * No call allocates or recurses, and all that changes is in the tzc_state that you own.
 */
#ifndef TZC_H
#define TZC_H

#include "tzc_state.h"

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

/* Start anew, with the set-point, the limits and the prices that were exported. u is the input in
 * force, from which the first change counts, or NULL. A controller of outputs takes the plant to be
 * at rest. */
void tzc_reset(tzc_state *s, const double *u);

/* The same for a plant in motion, from the `count` steps just before the next: at least TZC_WARM_UP
 * and 1, row after row, the oldest first. Each row of u was held from that row's measurement until
 * the next. d is as for tzc_step. Returns 0 or TZC_BAD_ARGUMENT. */
int tzc_reset_from(tzc_state *s, const double *measured, const double *d, const double *u, int count);

/* Move the set-point to r[TZC_MEASURED]. One that is not finite is ignored. The entry of an output
 * that was exported without a set-point is not used, and may be anything. */
void tzc_set_reference(tzc_state *s, const double *r);

/* Follow `count` set-points, row after row, one a step, with or without a plan; the last holds.
 * The rows are not copied, and must stay as they are until the last is reached.
 * Returns 0 or TZC_BAD_ARGUMENT. */
int tzc_set_schedule(tzc_state *s, const double *rows, int count);

/* Before a step: say which input was really in force since the last one. If that is not the one
 * returned, the stored plan is dropped. Before the first step of a controller of outputs, it may have
 * come at any time since the reset. Returns 0 or TZC_BAD_ARGUMENT. */
int tzc_set_applied(tzc_state *s, const double *u);

/* From measured[TZC_MEASURED] and d[TZC_DISTURBANCES], write u[TZC_INPUTS].
 * d may be NULL if there are no measured disturbances. TZC_BAD_ARGUMENT does not count as a step:
 * call again with good values within the same sampling time, or start anew. */
int tzc_step(tzc_state *s, const double *measured, const double *d, double *u);

/* A step that guards another controller: u is wanted[TZC_INPUTS] if that is safe, and otherwise the
 * nearest input that is. A NaN stands for the input in force. Without a safe plan, it does as
 * tzc_step does, and never falls back on the wish. The two can take turns, and u may be `wanted`. */
int tzc_guard(tzc_state *s, const double *measured, const double *d, const double *wanted, double *u);

#if TZC_OUTPUTS
/* Put new bounds on the TZC_OUTPUT_LIMITS and TZC_INPUT_LIMITS rows that README.md lists. Two NULLs
 * leave a pair as it is, and HUGE_VAL is no bound. If the plant is outside the new limits it
 * recovers. Returns 0, or TZC_BAD_ARGUMENT if no value keeps them, and then nothing has changed. */
int tzc_set_limits(tzc_state *s, const double *y_lower, const double *y_upper, const double *u_lower,
                   const double *u_upper);

/* Before a step: forecast d for the `count` steps after it, row after row; the last holds. The rows
 * are copied, and serve that step alone. They enter only the cost, so a wrong forecast cannot break
 * a limit. Returns 0 or TZC_BAD_ARGUMENT. */
int tzc_set_forecast(tzc_state *s, const double *rows, int count);

#if TZC_SOFT_LIMITS
/* Follow `count` soft limits, one a step, from the next reading on; the last holds. Each has the
 * lower bounds of the TZC_SOFT_LIMITS rows that README.md lists, and then their upper bounds.
 * HUGE_VAL is no bound. They are not copied, and must stay as they are until the last is reached.
 * Returns 0 or TZC_BAD_ARGUMENT. */
int tzc_set_soft(tzc_state *s, const double *rows, int count);
#endif

#if TZC_PRICED
/* The same for `count` rows of TZC_INPUTS prices, from the next input on. A price that would drive an
 * input towards a side without a limit is refused. */
int tzc_set_price(tzc_state *s, const double *rows, int count);
#endif
#endif

#ifdef __cplusplus
}
#endif

#endif
