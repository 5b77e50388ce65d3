/* Products with vectors, and with the matrices of the table. */
#include "tzc_algebra.h"

void tzc_add_scaled(double *restrict y, double factor, const double *restrict x, int count)
{
    for (int i = 0; i < count; i++) y[i] += factor * x[i];
}

double tzc_row_times(tzc_matrix matrix, int i, const double *x)
{
    const tzc_row row = tzc_rows[matrix.first + i];
    const double *a = tzc_numbers + row.at, *b = x + row.column;
    double sum = row.count ? a[0] * b[0] : 0.0;
    for (int j = 1; j < row.count; j++) sum += a[j] * b[j];
    return sum;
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
    for (int i = 0; i < matrix.rows; i++) y[i] = tzc_row_times(matrix, i, x);
}

int tzc_within(tzc_matrix matrix, const double *bounds, const double *x, double slack)
{
    for (int i = 0; i < matrix.rows; i++) {
        const double value = tzc_row_times(matrix, i, x), *pair = bounds + 2 * i;
        const double rounding = slack > 0.0 ? slack * tzc_row_size(matrix, i, x) : 0.0;
        if (!(pair[0] - rounding <= value && value <= pair[1] + rounding)) return 0;
    }
    return 1;
}

int tzc_finite(const double *x, int size, int count)
{
    for (int k = 0; k < count && size > 0; k++)
        for (int i = 0; i < size; i++)
            if (!x || !isfinite(x[k * size + i])) return 0;
    return 1;
}

int tzc_are_bounds(const double *lower, const double *upper, int count)
{
    if (!lower || !upper) return lower == upper;
    for (int j = 0; j < count; j++)
        if (!(lower[j] <= upper[j] && lower[j] < HUGE_VAL && upper[j] > -HUGE_VAL)) return 0;
    return 1;
}
