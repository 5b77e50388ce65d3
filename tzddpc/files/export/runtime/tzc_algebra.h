/* The table of numbers, and products with its vectors and matrices. */
#ifndef TZC_ALGEBRA_H
#define TZC_ALGEBRA_H

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <string.h>

#include "tzc_solver.h"

#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)
#error "The checks rest on IEEE arithmetic: compile without -ffast-math and -ffinite-math-only."
#endif
#if DBL_MANT_DIG < 53
#error "The tube is computed for doubles of 64 bits, and this compiler's are shorter."
#endif

/* A row of a matrix holds the `count` entries from `column` on; the others are zero. */
typedef struct {
    uint16_t column, count;
    tzc_vector at;
} tzc_row;

extern const tzc_row tzc_rows[];
extern const double tzc_numbers[];
#if TZC_SINGLE
extern const float tzc_singles[]; /* the problems' part of that table again, at the same places */
#endif

void tzc_add_scaled(double *restrict y, double factor, const double *restrict x, int count);
double tzc_row_times(tzc_matrix matrix, int i, const double *x);
/* The same with absolute values: the size of what was added up, to bound its rounding. */
double tzc_row_size(tzc_matrix matrix, int i, const double *x);
void tzc_add_row(double *y, double factor, tzc_matrix matrix, int i);
void tzc_multiply(double *y, tzc_matrix matrix, const double *x);
/* Say whether each row of a matrix times x is within its pair of bounds, but for `slack` of its size. */
int tzc_within(tzc_matrix matrix, const double *bounds, const double *x, double slack);
/* Say whether x holds `count` rows of `size` finite numbers. It may be NULL if that is none. */
int tzc_finite(const double *x, int size, int count);
/* Say whether these are lower and upper bounds that some value keeps, or else both NULL. */
int tzc_are_bounds(const double *lower, const double *upper, int count);

/* NaN stays NaN. */
static inline double tzc_clip(double value, double lower, double upper)
{
    return value < lower ? lower : value > upper ? upper : value;
}

static inline void tzc_copy(double *to, const double *from, int count)
{
    for (int i = 0; i < count; i++) to[i] = from[i];
}

static inline void tzc_clear(double *x, int count)
{
    for (int i = 0; i < count; i++) x[i] = 0.0;
}

#endif
