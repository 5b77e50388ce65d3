/* The solver's own arithmetic, in tzc_real. Only its file includes this. */
#ifndef TZC_REAL_H
#define TZC_REAL_H

#include "tzc_algebra.h"

#if TZC_SINGLE
#define TABLE tzc_singles
#define ROOT sqrtf
#define SIZE fabsf
#else
#define TABLE tzc_numbers
#define ROOT sqrt
#define SIZE fabs
#endif
#define ENDLESS ((tzc_real)INFINITY)

/* Four sums side by side let a processor overlap its additions. */
static inline tzc_real dot(const tzc_real *a, const tzc_real *b, int count)
{
    tzc_real sum = 0;
    int i = 0;
    for (; i + 4 <= count; i += 4)
        sum += (a[i] * b[i] + a[i + 2] * b[i + 2]) + (a[i + 1] * b[i + 1] + a[i + 3] * b[i + 3]);
    for (; i < count; i++) sum += a[i] * b[i];
    return sum;
}

static inline void add(tzc_real *restrict y, tzc_real factor, const tzc_real *restrict x, int count)
{
    for (int i = 0; i < count; i++) y[i] += factor * x[i];
}

static inline void duplicate(tzc_real *to, const tzc_real *from, int count)
{
    for (int i = 0; i < count; i++) to[i] = from[i];
}

static inline void zero(tzc_real *x, int count)
{
    for (int i = 0; i < count; i++) x[i] = 0;
}

static inline tzc_real times(tzc_matrix matrix, int i, const tzc_real *x)
{
    const tzc_row row = tzc_rows[matrix.first + i];
    return dot(TABLE + row.at, x + row.column, row.count);
}

static inline void add_line(tzc_real *y, tzc_real factor, tzc_matrix matrix, int i)
{
    const tzc_row row = tzc_rows[matrix.first + i];
    add(y + row.column, factor, TABLE + row.at, row.count);
}

static inline void product(tzc_real *y, tzc_matrix matrix, const tzc_real *x)
{
    for (int i = 0; i < matrix.rows; i++) y[i] = times(matrix, i, x);
}

#endif
