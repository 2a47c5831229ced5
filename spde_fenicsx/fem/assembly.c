/* The pattern of a matrix of linear simplex elements, and the loop that adds up a form's kernel.
 * Compile with -DCORNERS=2, 3 or 4.
 */
#include <stdlib.h>

#define LONG_ROW 48

typedef int32_t four __attribute__((vector_size(16)));

/* As FFCx generates it. */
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
    for (int j = 0; j < CORNERS; j++)
        for (int32_t high = length; below[j] < high;) {
            const int32_t middle = below[j] + (high - below[j]) / 2;
            if (columns[middle] < targets[j])
                below[j] = middle + 1;
            else
                high = middle;
        }
    return below;
}

static int ascending(const void *a, const void *b)
{
    return *(const int32_t *)a - *(const int32_t *)b;
}

/* Of distinct numbers. In a short row each one counts the smaller, which needs no branch. */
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

/* The sorted columns of each row: its cells' corners, and its own stretch of `extra`.
 * `around` has room for all corners, `ends` holds rows + 1 zeros, and `seen` -1 for each column.
 * `columns` has four places to spare.
 */
void spde_pattern(int64_t rows, int64_t cells, const int32_t *dofs, const int32_t *extra_starts,
                  const int32_t *extra, int32_t *ends, int32_t *around, int32_t *seen,
                  int32_t *starts, int32_t *columns)
{
    for (int64_t k = 0; k < cells * CORNERS; k++)
        ends[dofs[k] + 1]++;
    for (int64_t row = 0; row < rows; row++)
        ends[row + 1] += ends[row];
    for (int64_t cell = 0; cell < cells; cell++)
        for (int i = 0; i < CORNERS; i++)
            around[ends[dofs[cell * CORNERS + i]]++] = cell;

    int64_t count = 0, next = 0;
    for (int32_t row = 0; row < rows; row++) {
        starts[row] = count;
        for (; next < ends[row]; next++)
            for (int i = 0; i < CORNERS; i++) {
                const int32_t column = columns[count] = dofs[(int64_t)around[next] * CORNERS + i];
                count += seen[column] != row;
                seen[column] = row;
            }
        for (int64_t k = extra_starts[row]; k < extra_starts[row + 1]; k++) {
            columns[count] = extra[k];
            count += seen[extra[k]] != row;
            seen[extra[k]] = row;
        }
        sort(columns + starts[row], count - starts[row]);
    }
    starts[rows] = count;
}

/* Adds the tensors of the first `count` cells, or of the pairs of a cell and a facet, to the rows
 * from `begin` to `end`.
 */
void spde_assemble(Tabulate tabulate, int64_t count, const int32_t *facets,
                   const double *coefficients, int64_t stride, const double *constants,
                   const double *x, const int32_t *geometry, const int32_t *dofs,
                   const int32_t *starts, const int32_t *columns, double *entries, int64_t begin,
                   int64_t end)
{
    const uint8_t unpermuted[2] = {0};
    for (int64_t k = 0; k < count; k++) {
        const int64_t first = CORNERS * (facets ? facets[2 * k] : k);
        const int facet = facets ? facets[2 * k + 1] : 0;
        int own = 0;
        for (int i = 0; i < CORNERS; i++)
            own |= (dofs[first + i] >= begin && dofs[first + i] < end) << i;
        if (!own)
            continue;
        double corners[CORNERS][3], tensor[CORNERS][CORNERS] = {{0}};
        four targets = {0};
        for (int i = 0; i < CORNERS; i++) {
            targets[i] = dofs[first + i];
            for (int axis = 0; axis < 3; axis++)
                corners[i][axis] = x[3 * (int64_t)geometry[first + i] + axis];
        }
        tabulate(*tensor, coefficients + k * stride, constants, *corners, &facet, unpermuted, 0);
        for (int i = 0; i < CORNERS; i++) {
            if (!(own >> i & 1))
                continue;
            const int32_t start = starts[dofs[first + i]], stop = starts[dofs[first + i] + 1];
            const four at = start + places(columns + start, stop - start, targets);
            for (int j = 0; j < CORNERS; j++)
                entries[at[j]] += tensor[i][j];
        }
    }
}
