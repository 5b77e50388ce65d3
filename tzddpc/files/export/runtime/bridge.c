/* What Python needs beside the controller's own functions. This file is not exported. */
#include <stddef.h>
#include <string.h>

#include "tzc.h"

/* One call, with one argument, is all that a step costs Python. */
typedef struct {
    double signals[TZC_MEASURED + TZC_DISTURBANCES + TZC_INPUTS];
    tzc_state state;
} bridge;

int bridge_size(void) { return (int)sizeof(bridge); }

int bridge_state(void) { return (int)offsetof(bridge, state); }

int bridge_decisions(void) { return (int)offsetof(bridge, state.solver.v); }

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
