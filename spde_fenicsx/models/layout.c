/* Moves blocks of samples between orders, in one pass each. */
#define TILE 64

/* rows[k][node] = factors[node] columns[index[node]][k]. Tells whether all of them are finite. */
int64_t spde_to_rows(int64_t nodes, int64_t count, const int64_t *index, const double *factors,
                     const double *columns, double *rows, int64_t start, int64_t stop)
{
    int is_finite = 1;
    for (; count == 1 && start < stop; start++)
        is_finite &= isfinite(rows[start] = factors[start] * columns[index[start]]) != 0;
    for (int64_t begin = start; begin < stop; begin += TILE) {
        const int64_t end = begin + TILE < stop ? begin + TILE : stop;
        for (int64_t next = end; next < end + TILE && next < nodes; next++) {
            __builtin_prefetch(columns + index[next] * count);
            __builtin_prefetch(columns + index[next] * count + count - 1);
        }
        for (int64_t k = 0; k < count; k++)
            for (int64_t node = begin; node < end; node++) {
                const double value = factors[node] * columns[index[node] * count + k];
                rows[k * nodes + node] = value;
                is_finite &= isfinite(value) != 0;
            }
    }
    return is_finite;
}

/* to[i] = from[index[i]], for rows of `count` values. */
void spde_take(int64_t count, const int64_t *index, const double *from, double *to, int64_t start,
               int64_t stop)
{
    for (; count == 1 && start < stop; start++)
        to[start] = from[index[start]];
    for (int64_t i = start; i < stop; i++) {
        __builtin_prefetch(from + index[i + TILE < stop ? i + TILE : i] * count);
        int64_t k = 0;
        for (; k + 8 <= count; k += 8) /* of a fixed size, so that no call is made */
            memcpy(to + i * count + k, from + index[i] * count + k, 8 * sizeof *to);
        for (; k < count; k++)
            to[i * count + k] = from[index[i] * count + k];
    }
}
