/* What Python needs beside the controller's own functions. This file is not exported. */
#include <stddef.h>

#include "tzc.h"

/* One call, with one argument, is all that a step costs Python. */
typedef struct {
    double signals[TZC_MEASURED + TZC_DISTURBANCES + 2 * TZC_INPUTS]; /* [measured; d; u; wanted] */
    tzc_state state;
} bridge;

int bridge_size(void) { return (int)sizeof(bridge); }

int bridge_state(void) { return (int)offsetof(bridge, state); }

int bridge_load(void) { return (int)offsetof(bridge, state.load); }

int bridge_decisions(void) { return (int)offsetof(bridge, state.scratch.v); }

int bridge_step(bridge *b)
{
    double *d = b->signals + TZC_MEASURED;
    return tzc_step(&b->state, b->signals, d, d + TZC_DISTURBANCES);
}

int bridge_guard(bridge *b)
{
    double *d = b->signals + TZC_MEASURED, *u = d + TZC_DISTURBANCES;
    return tzc_guard(&b->state, b->signals, d, u + TZC_INPUTS, u);
}

#if TZC_OUTPUTS
/* Set the range of an unknown past input, which Python also knows for slanted limits. */
void bridge_past(bridge *b, const double *past)
{
    for (int i = 0; i < 2 * TZC_INPUTS; i++) b->state.limits.past[i] = past[i];
}

/* A reset that keeps the limits, and takes over what Python has made of a history. The estimate, u
 * and doubt may be NULL. */
void bridge_reset(bridge *b, const double *u, const tzc_estimate *estimate, const double *doubt, int moving)
{
    const tzc_limit_set limits = b->state.limits;
    tzc_reset(&b->state, u);
    b->state.limits = limits;
    if (estimate) b->state.estimate = *estimate;
    b->state.has_estimate = estimate != NULL;
    b->state.moving = moving;
    for (int i = 0; i < TZC_INPUTS && doubt; i++) b->state.doubt[i] = doubt[i];
}
#endif
