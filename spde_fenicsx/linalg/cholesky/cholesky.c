/* Cholesky factors of A + shift B for LANES shifts at once, one in each lane of a vector.
 *
 * They share one pattern, so every operation is on whole vectors, even in the smallest supernodes.
 * A supernode is stored row by row, with the reciprocals of its diagonal. Those from `eliminated`
 * on are left as the Schur complement. Compile with -DLANES=1 or 8; arrays are aligned to 64 bytes.
 */
#include <math.h>
#include <stdint.h>

#define NONE (-1)
#define MAX_WIDTH 24
#define COLUMNS 8
#define UNROLLED _Pragma("GCC unroll 8")
#define INLINE static inline __attribute__((always_inline))

typedef double lanes __attribute__((vector_size(8 * LANES), may_alias));

typedef struct {
    int64_t count, supernodes, eliminated;
    const int32_t *order, *position, *first, *rows;
    const int64_t *row_start, *entry_start;
} Structure;

/* Takes the products of rows from i and j of `source` off the target, for I by J of them. */
INLINE void update_block(const lanes *source, int width, const int32_t *rows, int64_t i, int64_t j,
                         lanes *target, int target_width, const int32_t *place, int I, int J)
{
    lanes sum[4][4];
    UNROLLED for (int a = 0; a < I; a++)
        UNROLLED for (int b = 0; b < J; b++)
            sum[a][b] = (lanes){0};
    for (int c = 0; c < width; c++)
        UNROLLED for (int a = 0; a < I; a++)
            UNROLLED for (int b = 0; b < J; b++)
                sum[a][b] += source[(i + a) * width + c] * source[(j + b) * width + c];
    UNROLLED for (int a = 0; a < I; a++)
        UNROLLED for (int b = 0; b < J; b++)
            target[(int64_t)place[rows[i + a]] * target_width + place[rows[j + b]]] -= sum[a][b];
}

/* The source's rows from `begin` to `end` are columns of the target. What falls above the target's
 * diagonal is never read.
 */
static void update(const lanes *source, int width, const int32_t *rows, int64_t begin, int64_t end,
                   int64_t height, lanes *target, int target_width, const int32_t *place)
{
#define BLOCK(I, J) update_block(source, width, rows, i, j, target, target_width, place, I, J)
    int64_t i = begin, j;
    for (; i + 4 <= height; i += 4) {
        for (j = begin; j + 4 <= end && j <= i; j += 4)
            BLOCK(4, 4);
        for (; j < end && j < i + 4; j++)
            BLOCK(4, 1);
    }
    for (; i < height; i++)
        for (j = begin; j < end && j <= i; j++)
            BLOCK(1, 1);
}

/* Finishes the first `columns` entries of I rows, given the rows of the triangle above them. */
INLINE void substitute(const lanes *triangle, int width, int columns, lanes *row, int I)
{
    for (int j = 0; j < columns; j++) {
        lanes rest[4];
        UNROLLED for (int a = 0; a < I; a++)
            rest[a] = row[a * width + j];
        for (int c = 0; c < j; c++)
            UNROLLED for (int a = 0; a < I; a++)
                rest[a] -= row[a * width + c] * triangle[j * width + c];
        UNROLLED for (int a = 0; a < I; a++)
            row[a * width + j] = rest[a] * triangle[j * width + j];
    }
}

/* Tells whether all pivots were positive. */
static int factorise_panel(lanes *panel, int width, int64_t height)
{
    int is_sound = 1;
    int64_t i = 0;
    for (; i < width; i++) {
        lanes *row = panel + i * width, pivot = row[i];
        substitute(panel, width, i, row, 1);
        for (int c = 0; c < i; c++)
            pivot -= row[c] * row[c];
        UNROLLED for (int lane = 0; lane < LANES; lane++)
            is_sound &= pivot[lane] > 0, pivot[lane] = sqrt(pivot[lane]);
        row[i] = 1 / pivot;
    }
    for (; i + 4 <= height; i += 4)
        substitute(panel, width, width, panel + i * width, 4);
    for (; i < height; i++)
        substitute(panel, width, width, panel + i * width, 1);
    return is_sound;
}

static void line_up(int32_t supernode, int32_t *line, int32_t *behind)
{
    behind[supernode] = *line, *line = supernode;
}

/* Left-looking. A and B share the CSR pattern, and B is the identity if it is null. `factor` comes
 * as zeros, and `work` has 5 places for each row. Tells whether all pivots were positive.
 */
int64_t spde_factorise(const Structure *structure, const int32_t *starts, const int32_t *columns,
                       const double *a, const double *b, const lanes *shifts, lanes *factor,
                       int32_t *work)
{
    const Structure t = *structure;
    /* A finished supernode waits at the one that holds its `next` row. */
    int32_t *place = work, *owner = place + t.count, *waiting = owner + t.count;
    int32_t *behind = waiting + t.count, *next = behind + t.count;
    int is_sound = 1;
    for (int32_t s = 0; s < t.supernodes; s++) {
        waiting[s] = NONE;
        for (int32_t j = t.first[s]; j < t.first[s + 1]; j++)
            owner[j] = s;
    }
    for (int32_t s = 0; s < t.supernodes; s++) {
        const int width = t.first[s + 1] - t.first[s];
        const int64_t height = t.row_start[s + 1] - t.row_start[s];
        lanes *panel = factor + t.entry_start[s];
        for (int32_t i = 0; i < height; i++)
            place[t.rows[t.row_start[s] + i]] = i;
        for (int32_t j = t.first[s]; j < t.first[s + 1]; j++)
            for (int32_t k = starts[t.order[j]]; k < starts[t.order[j] + 1]; k++) {
                const int32_t i = columns[k] < t.count ? t.position[columns[k]] : NONE;
                if (i >= j)
                    panel[(int64_t)place[i] * width + place[j]] =
                        a[k] + *shifts * (b ? b[k] : i == j);
            }
        for (int32_t d = waiting[s], following; d != NONE; d = following) {
            const int32_t *rows = t.rows + t.row_start[d];
            const int64_t length = t.row_start[d + 1] - t.row_start[d], begin = next[d];
            while (next[d] < length && rows[next[d]] < t.first[s + 1])
                next[d]++;
            update(factor + t.entry_start[d], t.first[d + 1] - t.first[d], rows, begin, next[d],
                   length, panel, width, place);
            following = behind[d];
            if (next[d] < length)
                line_up(d, waiting + owner[rows[next[d]]], behind);
        }
        if (s < t.eliminated) {
            is_sound &= factorise_panel(panel, width, height);
            if ((next[s] = width) < height)
                line_up(s, waiting + owner[t.rows[t.row_start[s] + width]], behind);
        }
    }
    return is_sound;
}

/* The solves work on x[row][column][lane], for `count` = 1 or COLUMNS right-hand sides. */

INLINE void forward(Structure t, const lanes *factor, const double *right, int64_t given, lanes *x,
                    int count)
{
    for (int64_t row = 0; row < t.count; row++)
        UNROLLED for (int r = 0; r < count; r++)
            x[row * count + r] = (lanes){0} + (r < given ? right[t.order[row] * given + r] : 0);
    for (int32_t s = 0; s < t.eliminated; s++) {
        const int width = t.first[s + 1] - t.first[s];
        const lanes *entry = factor + t.entry_start[s], *own = x + (int64_t)t.first[s] * count;
        for (int64_t i = 0; i < t.row_start[s + 1] - t.row_start[s]; i++, entry += width) {
            lanes *target = x + (int64_t)t.rows[t.row_start[s] + i] * count, rest[COLUMNS];
            UNROLLED for (int r = 0; r < count; r++)
                rest[r] = target[r];
            for (int c = 0; c < (i < width ? i : width); c++)
                UNROLLED for (int r = 0; r < count; r++)
                    rest[r] -= entry[c] * own[c * count + r];
            if (i < width)
                UNROLLED for (int r = 0; r < count; r++)
                    rest[r] *= entry[i];
            UNROLLED for (int r = 0; r < count; r++)
                target[r] = rest[r];
        }
    }
}

INLINE void add_lanes(const lanes *x, lanes weights, double *sum, int64_t given)
{
    for (int r = 0; r < given; r++) {
        const lanes terms = weights * x[r];
#if LANES == 8
        sum[r] += ((terms[0] + terms[4]) + (terms[2] + terms[6]))
                  + ((terms[1] + terms[5]) + (terms[3] + terms[7]));
#else
        sum[r] += terms[0];
#endif
    }
}

INLINE void backward(Structure t, const lanes *factor, lanes weights, double *sum, int64_t given,
                     lanes *x, int count)
{
    for (int64_t row = t.first[t.eliminated]; row < t.count; row++)
        add_lanes(x + row * count, weights, sum + t.order[row] * given, given);
    for (int32_t s = t.eliminated - 1; s >= 0; s--) {
        const int width = t.first[s + 1] - t.first[s];
        const lanes *panel = factor + t.entry_start[s];
        lanes *own = x + (int64_t)t.first[s] * count;
        const int32_t *rows = t.rows + t.row_start[s];
        /* From the last row up, a stretch at a time, so that its solutions stay in cache. */
        for (int64_t end = t.row_start[s + 1] - t.row_start[s], begin; end > 0; end = begin) {
            begin = end > MAX_WIDTH + width ? end - MAX_WIDTH : 0;
            for (int c = width - 1; c >= 0; c--) {
                lanes rest[COLUMNS];
                UNROLLED for (int r = 0; r < count; r++)
                    rest[r] = own[c * count + r];
                for (int64_t i = begin ? begin : c + 1; i < end; i++)
                    UNROLLED for (int r = 0; r < count; r++)
                        rest[r] -= panel[i * width + c] * x[(int64_t)rows[i] * count + r];
                if (!begin)
                    UNROLLED for (int r = 0; r < count; r++)
                        rest[r] *= panel[c * width + c];
                UNROLLED for (int r = 0; r < count; r++)
                    own[c * count + r] = rest[r];
                if (!begin)
                    add_lanes(own + c * count, weights, sum + t.order[rows[c]] * given, given);
            }
        }
    }
}

/* For the `given` columns of `right`. The kept rows of x then hold the complement's. */
void spde_forward(const Structure *t, const lanes *factor, const double *right, int64_t given,
                  lanes *x)
{
    if (given == 1)
        forward(*t, factor, right, 1, x, 1);
    else
        forward(*t, factor, right, given, x, COLUMNS);
}

/* With the kept rows of x solved, adds the weighted solutions of all lanes to `sum`. */
void spde_backward(const Structure *t, const lanes *factor, const lanes *weights, double *sum,
                   int64_t given, lanes *x)
{
    if (given == 1)
        backward(*t, factor, *weights, sum, 1, x, 1);
    else
        backward(*t, factor, *weights, sum, given, x, COLUMNS);
}
