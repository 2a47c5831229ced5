/* Single passes over the rows from `begin` to `end` of a CSR matrix. */

/* The entries of D A D, for the diagonal D of `factors`. */
void spde_scale(const int32_t *starts, const int32_t *columns, const double *entries,
                const double *factors, double *scaled, int64_t begin, int64_t end)
{
    for (int64_t row = begin; row < end; row++)
        for (int32_t k = starts[row]; k < starts[row + 1]; k++)
            scaled[k] = factors[columns[k]] * factors[row] * entries[k];
}

/* The entries of A plus a diagonal. */
void spde_plus_diagonal(const int32_t *starts, const int32_t *columns, const double *entries,
                        const double *diagonal, double *sum, int64_t begin, int64_t end)
{
    for (int64_t row = begin; row < end; row++)
        for (int32_t k = starts[row]; k < starts[row + 1]; k++)
            sum[k] = entries[k] + (columns[k] == row) * diagonal[row];
}

/* image = abs(A) x / divisor, but never zero. Returns the greatest (abs(A) x)[i] / x[i], as the bits
 * of a double, since kernels return only integers.
 */
int64_t spde_magnitudes(const int32_t *starts, const int32_t *columns, const double *entries,
                        const double *x, double *image, double divisor, int64_t begin, int64_t end)
{
    union { double ratio; int64_t bits; } most = {0};
    for (int64_t row = begin; row < end; row++) {
        double even = 0, odd = 0;
        int32_t k = starts[row];
        for (; k + 1 < starts[row + 1]; k += 2)
            even += fabs(entries[k]) * x[columns[k]], odd += fabs(entries[k + 1]) * x[columns[k + 1]];
        const double sum = even + odd + (k < starts[row + 1] ? fabs(entries[k]) * x[columns[k]] : 0);
        if (!(sum <= most.ratio * x[row]))
            most.ratio = isfinite(sum) ? fmax(most.ratio, sum / x[row]) : INFINITY;
        image[row] = sum * (1 / divisor) > 1e-150 ? sum * (1 / divisor) : 1e-150;
        __builtin_prefetch(entries + k + 256), __builtin_prefetch(columns + k + 512);
    }
    return most.bits;
}
