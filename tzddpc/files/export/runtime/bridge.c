/* What Python needs beside the controller's own functions. This file is not exported. */
#include <stddef.h>
#include <string.h>

#include "tzc.h"

/* One call, with one argument, is all that a step costs Python. */
typedef struct {
    double signals[TZC_MEASURED + TZC_DISTURBANCES + 2 * TZC_INPUTS]; /* u, and the wish */
    tzc_state state;
} bridge;

int bridge_size(void) { return (int)sizeof(bridge); }

int bridge_state(void) { return (int)offsetof(bridge, state); }

int bridge_load(void) { return (int)offsetof(bridge, state.load); }

int bridge_decisions(void) { return (int)offsetof(bridge, state.scratch.v); }

/* After a reset: the next memory is to be the update of `past`, plus `correction`. */
void bridge_start(bridge *b, const double *past, const double *correction, int unsure)
{
    memcpy(b->state.past, past, sizeof b->state.past);
    memcpy(b->state.correction, correction, (TZC_STATES - TZC_MEASURED) * sizeof *correction);
    b->state.has_past = 1;
    b->state.unsure = unsure;
}

int bridge_step(bridge *b)
{
    double *d = b->signals + TZC_MEASURED;
    return tzc_step(&b->state, b->signals, d, d + TZC_DISTURBANCES);
}

int bridge_wish(bridge *b)
{
    double *d = b->signals + TZC_MEASURED, *u = d + TZC_DISTURBANCES;
    return tzc_guard(&b->state, b->signals, d, u + TZC_INPUTS, u);
}
