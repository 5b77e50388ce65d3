/* What the parts of the controller share: the layout of its numbers, and their functions. */
#ifndef TZC_INTERNAL_H
#define TZC_INTERNAL_H

#include "tzc_common.h"

#define D_AT TZC_STATES
#define LAST_AT (TZC_STATES + TZC_DISTURBANCES)

/* The parts of s->last. */
#define NOMINAL_INPUT TZC_WHOLE
#define ERROR_AT (TZC_WHOLE + TZC_INPUTS)

/* The cost of FIRST has no first change of input. In LOADED, a plan may end where a constant load
 * would hold the plant. WISH has the constraints of LOADED, and the distance from a wanted input
 * as its cost. */
enum { TZC_USUAL, TZC_FIRST, TZC_LOADED, TZC_WISH, TZC_RECOVERY };

/* The whole state is [x; d; the last input], and z = [whole state; u]. */
typedef struct {
    tzc_problem problems[TZC_RECOVERY + 1];
    tzc_vector origin, unit;  /* of z */
    tzc_matrix gain;          /* K */
    tzc_matrix nominal;       /* the next nominal state, from [z; 1] */
    tzc_matrix steady;        /* the steady z, from [its decisions; the plan's start - origin; 1] */
    tzc_vector recovery_target; /* the steady z that a recovery heads for */
    tzc_vector schedule, tracked_states;
    int32_t schedule_rows;
    tzc_vector input_limits, rate;
    tzc_vector wish_lower, wish_upper; /* the box that a wanted input is clipped to */
    tzc_matrix slanted, range; /* rows of the input's limits, and of the range of d */
    tzc_vector range_bounds, range_middle;
    tzc_matrix predicted, uncertain, widths, facets, growth; /* the monitor */
    tzc_vector base, rounding;
} tzc_data;

extern const tzc_data tzc_definition;

/* Say whether x is as predicted, and filter what the central model leaves unexplained into `load`. */
int tzc_observe(tzc_state *s, const double *x, double *load);

/* Choose z from a new plan, the stored one, or a recovery; and return which. */
int tzc_choose(tzc_state *s, double *z, const double *state, const double *load, const double *wish);

/* Apply u = nominal input + K error, and remember what the next step needs. */
void tzc_apply(tzc_state *s, double *z, const double *state, double *u);

#endif
