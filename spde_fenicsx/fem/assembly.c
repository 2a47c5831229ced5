/* The pattern of a matrix of linear simplex elements, and the loop that adds up a form's kernel.
 * Compile with -DCORNERS=2, 3 or 4.
 */
#include <stdlib.h>
#ifdef __AVX2__
#include <immintrin.h>
#endif

#define LONG_ROW 48
#define BATCH 32

typedef int32_t four __attribute__((vector_size(16)));

/* The signature of the element kernels that FFCx generates. */
typedef void (*Tabulate)(double *tensor, const double *coefficients, const double *constants,
                         const double *corners, const int *facet, const uint8_t *permutation,
                         void *data);

/* How many of a row's columns lie below each target. A long row must be sorted. */
static inline four places(const int32_t *columns, int32_t length, four targets)
{
    four below = {0};
    if (length <= LONG_ROW) {
        for (int32_t k = 0; k < length; k++)
            below -= columns[k] < targets;
        return below;
    }
    UNROLLED for (int j = 0; j < CORNERS; j++)
        for (int32_t high = length; below[j] < high;) {
            const int32_t middle = below[j] + (high - below[j]) / 2;
            if (columns[middle] < targets[j])
                below[j] = middle + 1;
            else
                high = middle;
        }
    return below;
}

/* The place of each target in a row. It may read 32 columns, even beyond the row's end. */
INLINE four found(const int32_t *columns, int32_t length, four targets)
{
#ifdef __AVX2__
    const int vectors = CORNERS == 4 ? 3 : CORNERS - 1;
    if (length <= 8 * vectors) {
        four at = {0};
        UNROLLED for (int j = 0; j < CORNERS; j++) {
            uint32_t matches = 0;
            UNROLLED for (int k = 0; k < vectors; k++) {
                const __m256i some = _mm256_loadu_si256((const __m256i *)columns + k);
                const __m256i equal = _mm256_cmpeq_epi32(some, _mm256_set1_epi32(targets[j]));
                matches |= _mm256_movemask_ps((__m256)equal) << 8 * k;
            }
            at[j] = __builtin_ctz(matches);
        }
        return at;
    }
#endif
    return places(columns, length, targets);
}

static int ascending(const void *a, const void *b)
{
    return *(const int32_t *)a - *(const int32_t *)b;
}

/* Sorts distinct numbers. In a short row each counts the smaller ones, which needs no branch. */
static inline void sort(int32_t *columns, int32_t length)
{
    if (length > LONG_ROW)
        return qsort(columns, length, sizeof *columns, ascending);
    four copy[LONG_ROW / 4], ranks[LONG_ROW / 4];
    for (int32_t k = 0; k < length; k += 4) {
        memcpy(copy + k / 4, columns + k, sizeof *copy);
        ranks[k / 4] = places(columns, length, copy[k / 4]);
    }
    for (int32_t k = 0; k < length; k++)
        columns[ranks[k / 4][k % 4]] = copy[k / 4][k % 4];
}

/* The sorted columns of the rows from `begin` to `end`: their cells' corners, and their own stretch
 * of `extra`. `around` has room for all corners, `ends` holds a zero for each of these rows and one
 * more, and `seen` -1 for each column. `columns` has four places to spare. Returns the
 * number of columns found.
 */
int64_t spde_pattern(int64_t cells, const int32_t *dofs, const int32_t *extra_starts,
                     const int32_t *extra, int32_t *ends, int32_t *around, int32_t *seen,
                     int32_t *lengths, int32_t *columns, int64_t begin, int64_t end)
{
    for (int64_t k = 0; k < cells * CORNERS; k++)
        if (dofs[k] >= begin && dofs[k] < end)
            ends[dofs[k] - begin + 1]++;
    for (int64_t row = 0; row < end - begin; row++)
        ends[row + 1] += ends[row];
    for (int64_t k = 0; k < cells * CORNERS; k++)
        if (dofs[k] >= begin && dofs[k] < end)
            around[ends[dofs[k] - begin]++] = k / CORNERS;

    int64_t count = 0, next = 0;
    for (int32_t row = begin; row < end; row++) {
        const int64_t start = count;
        for (; next < ends[row - begin]; next++)
            UNROLLED for (int i = 0; i < CORNERS; i++) {
                const int32_t column = columns[count] = dofs[(int64_t)around[next] * CORNERS + i];
                count += seen[column] != row;
                seen[column] = row;
            }
        for (int64_t k = extra_starts[row]; k < extra_starts[row + 1]; k++) {
            columns[count] = extra[k];
            count += seen[extra[k]] != row;
            seen[extra[k]] = row;
        }
        sort(columns + start, lengths[row] = count - start);
    }
    return count;
}

/* Adds the tensors of the first `count` cells, or of the pairs of a cell and a facet, to the rows
 * from `begin` to `end`. If `starts` is null, `entries` is a vector.
 */
void spde_assemble(Tabulate tabulate, int64_t count, const int32_t *facets,
                   const double *coefficients, int64_t stride, const double *constants,
                   const double *x, const int32_t *geometry, const int32_t *dofs,
                   const int32_t *starts, const int32_t *columns, double *entries, int64_t begin,
                   int64_t end)
{
    const uint8_t unpermuted[2] = {0};
    /* Each stage runs over a batch, so that none waits for what the one before has just stored. */
    for (int64_t next = 0; next < count;) {
        double corners[BATCH][CORNERS][3], tensors[BATCH][CORNERS][CORNERS] = {0};
        int64_t chosen[BATCH], size = 0;
        four targets[BATCH] = {0};
        for (; next < count && size < BATCH; next++) {
            const int64_t first = CORNERS * (facets ? facets[2 * next] : next);
            int is_ours = 0;
            UNROLLED for (int i = 0; i < CORNERS; i++)
                is_ours |= dofs[first + i] >= begin && dofs[first + i] < end;
            if (!is_ours)
                continue;
            memcpy(targets + size, dofs + first, CORNERS * sizeof *dofs);
            UNROLLED for (int i = 0; i < CORNERS; i++)
                memcpy(corners[size][i], x + 3 * (int64_t)geometry[first + i], 3 * sizeof *x);
            chosen[size++] = next;
        }
        for (int64_t k = 0; k < size; k++)
            tabulate(*tensors[k], coefficients + chosen[k] * stride, constants, *corners[k],
                     &(int){facets ? facets[2 * chosen[k] + 1] : 0}, unpermuted, 0);
        for (int64_t k = 0; k < size; k++)
            UNROLLED for (int i = 0; i < CORNERS; i++) {
                const int32_t row = targets[k][i];
                if (row < begin || row >= end)
                    continue;
                if (!starts) {
                    entries[row] += tensors[k][0][i];
                    continue;
                }
                const four at = found(columns + starts[row], starts[row + 1] - starts[row], targets[k]);
                UNROLLED for (int j = 0; j < CORNERS; j++)
                    entries[starts[row] + at[j]] += tensors[k][i][j];
            }
    }
}
