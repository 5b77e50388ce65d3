/* Products with vectors, and with the matrices of the table. */
#include "tzc_internal.h"

/* Four sums side by side let a processor overlap its additions. */
static inline double dot(const double *a, const double *b, int count)
{
    double s0 = 0.0, s1 = 0.0, s2 = 0.0, s3 = 0.0;
    int i = 0;
    for (; i + 4 <= count; i += 4) {
        s0 += a[i] * b[i];
        s1 += a[i + 1] * b[i + 1];
        s2 += a[i + 2] * b[i + 2];
        s3 += a[i + 3] * b[i + 3];
    }
    for (; i < count; i++) s0 += a[i] * b[i];
    return (s0 + s2) + (s1 + s3);
}

double tzc_dot(const double *a, const double *b, int count) { return dot(a, b, count); }

void tzc_add_scaled(double *restrict y, double factor, const double *restrict x, int count)
{
    for (int i = 0; i < count; i++) y[i] += factor * x[i];
}

double tzc_row_times(tzc_matrix matrix, int i, const double *x)
{
    const tzc_row row = tzc_rows[matrix.first + i];
    return dot(tzc_numbers + row.at, x + row.column, row.count);
}

double tzc_row_size(tzc_matrix matrix, int i, const double *x)
{
    const tzc_row row = tzc_rows[matrix.first + i];
    double sum = 0.0;
    for (int j = 0; j < row.count; j++) sum += fabs(tzc_numbers[row.at + j] * x[row.column + j]);
    return sum;
}

void tzc_add_row(double *y, double factor, tzc_matrix matrix, int i)
{
    const tzc_row row = tzc_rows[matrix.first + i];
    tzc_add_scaled(y + row.column, factor, tzc_numbers + row.at, row.count);
}

void tzc_multiply(double *y, tzc_matrix matrix, const double *x)
{
    const tzc_row *row = tzc_rows + matrix.first;
    for (int i = 0; i < matrix.rows; i++, row++)
        y[i] = dot(tzc_numbers + row->at, x + row->column, row->count);
}
