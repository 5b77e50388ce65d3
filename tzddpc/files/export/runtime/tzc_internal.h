/* What the parts of the controller share: the layout of its numbers, and their functions. */
#ifndef TZC_INTERNAL_H
#define TZC_INTERNAL_H

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "tzc.h"

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "The checks rest on IEEE arithmetic: compile without -ffast-math and -ffinite-math-only."
#endif
#if DBL_MANT_DIG < 53
#error "The tube is computed for doubles of 64 bits, and this compiler's are shorter."
#endif

/* All numbers are in one table, and are referred to by their place, so nothing needs relocating.
 * A row of a matrix holds the `count` entries from `column` on; the others are zero. */
typedef int32_t tzc_vector;
typedef struct {
    uint16_t column, count;
    tzc_vector at;
} tzc_row;
typedef struct {
    int32_t rows, first;
} tzc_matrix;

/* Minimise  v'G v / 2 + (pull theta + pull_aims aims)'v + sum of weights |norms|
 * subject to  +value + radius b <= upper  and  -value + radius b <= lower  on every row,
 * where b = spread |terms| + spread_fixed |fixed theta| holds the tube's injections.
 * Each of value, terms and norms is a matrix times v, plus a matrix times theta. */
typedef struct {
    int32_t variables, limits;
    tzc_matrix factor; /* its rows are orthonormal in G */
    tzc_matrix pull, pull_aims;
    tzc_matrix value, value_theta, radius;
    tzc_matrix spread, terms, terms_theta, spread_fixed, fixed;
    tzc_matrix norms, norms_theta, norms_aims;
    tzc_vector weights;
    tzc_vector reach;   /* of each row, at least the sum of its |radius| */
    tzc_vector bounds;  /* upper and lower of each row, less the margin: where the solver aims */
    tzc_vector margins; /* by how much the check lets an answer pass those */
} tzc_problem;

enum { TZC_USUAL, TZC_FIRST, TZC_RECOVERY };

/* The whole state is [x; d; the last input], and z = [whole state; u]. */
typedef struct {
    tzc_problem problems[3];
    tzc_vector origin, unit;  /* of z */
    tzc_matrix gain;          /* K */
    tzc_matrix nominal;       /* the next nominal state, from [z; 1] */
    tzc_matrix steady;        /* the steady z, from [its decisions; the plan's start - origin; 1] */
    tzc_vector haven;         /* the steady z that a recovery heads for */
    tzc_vector schedule, aimed_states;
    int32_t schedule_rows;
    tzc_vector input_lower, input_upper, rate, inside;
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
extern const tzc_row tzc_rows[];
extern const double tzc_numbers[];

/* Solve for w->theta. Return TZC_OPTIMAL with a checked answer in w->v, or why there is none. */
int tzc_solve(tzc_solver *w, int problem, int free_change, const double *aims, int limit);

/* Return the measurement's distance from its prediction, as a share of the predicted set. */
double tzc_monitor(const double *last, const double *x, double *gap);

/* For a controller of outputs, fill in the memory after the outputs x[TZC_MEASURED]. */
void tzc_recall(tzc_state *s, double *x, const double *d);

/* Return the distance of those outputs from what that memory predicts, as a share of its band. */
double tzc_distance(const double *x);

/* After a reset with the first input, take the memory through the rows of tzc_reset_from. */
void tzc_replay(tzc_state *s, const double *measured, const double *d, const double *u, int count);

/* Make u keep its limits, and the rate from `last` unless that is NULL. */
void tzc_guard(double *u, const double *last);

/* Say whether each row of a matrix times x is within its pair of bounds. */
int tzc_within(tzc_matrix matrix, tzc_vector bounds, const double *x, double slack);

double tzc_dot(const double *a, const double *b, int count);
void tzc_add_scaled(double *restrict y, double factor, const double *restrict x, int count);
double tzc_row_times(tzc_matrix matrix, int i, const double *x);
/* The same with absolute values: the size of what was added up, to bound its rounding. */
double tzc_row_size(tzc_matrix matrix, int i, const double *x);
void tzc_add_row(double *y, double factor, tzc_matrix matrix, int i);
void tzc_multiply(double *y, tzc_matrix matrix, const double *x);

static inline void tzc_copy(double *to, const double *from, int count)
{
    for (int i = 0; i < count; i++) to[i] = from[i];
}

static inline void tzc_clear(double *x, int count)
{
    for (int i = 0; i < count; i++) x[i] = 0.0;
}

#endif
