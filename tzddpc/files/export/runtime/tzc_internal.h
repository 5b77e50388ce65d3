/* What the parts of the controller share: the layout of its numbers, and their functions. */
#ifndef TZC_INTERNAL_H
#define TZC_INTERNAL_H

#include "tzc.h"
#include "tzc_algebra.h"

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
    tzc_vector haven;         /* the steady z that a recovery heads for */
    tzc_vector schedule, aimed_states;
    int32_t schedule_rows;
    tzc_vector input_lower, input_upper, rate, inside;
    tzc_vector wish_lower, wish_upper; /* the box that a wanted input is clipped to */
    tzc_matrix slanted, range; /* rows of the input's limits, and of the range of d */
    tzc_vector slanted_bounds, range_bounds, range_middle;
    tzc_matrix predicted, doubts, widths, facets, growth; /* the monitor */
    tzc_vector base, rounding;
    tzc_matrix update, rest, rest_input; /* the memory of a controller of outputs */
    tzc_matrix band_center, band_axes, band_radius; /* where its outputs can be, from the filters */
    tzc_vector band_center_at_zero, band_axes_at_zero, band_noise;
    tzc_matrix start_weights; /* what each error during the warm-up adds to the filters */
} tzc_data;

extern const tzc_data tzc_definition;

/* Return the measurement's distance from its prediction, as a share of the predicted set. */
double tzc_monitor(const double *last, const double *x, double *gap);

/* For a controller of outputs, fill in the memory after the outputs x[TZC_MEASURED]. */
void tzc_recall(tzc_state *s, double *x, const double *d);

/* Return the distance of those outputs from what that memory predicts, as a share of its band. */
double tzc_distance(const double *x);

/* After a reset with the first input, take the memory through the rows of tzc_reset_from. */
void tzc_replay(tzc_state *s, const double *measured, const double *d, const double *u, int count);

/* Make u keep its limits, and the rate from `last` unless that is NULL. */
void tzc_admit(double *u, const double *last);

/* Say whether each row of a matrix times x is within its pair of bounds. */
int tzc_within(tzc_matrix matrix, tzc_vector bounds, const double *x, double slack);

#endif
