/* Eliminates the plain chains of a network from A + shift I, for eight shifts at once.
 *
 * A chain is a path of rows with two neighbours each, between two other rows: its ends. Its factor
 * is so cheap that it is computed again at each use, in cache, and never stored.
 * Compile with -DWIDTH=1, 8 or 16.
 */
#define SHIFTS 8
#define LONGEST 256
#define TOGETHER 4 /* the number of shifts whose sums are kept in registers at once */

typedef struct {
    int64_t count;
    const int32_t *start; /* of each chain in the next three, and one past the last */
    const int32_t *rows;
    const double *diagonal, *onward; /* each row's entry for the next, or for the chain's end */
    const int32_t *ends;             /* [chain][2], numbered among the rows that lie on no chain */
    const double *inward;            /* the first end's entry for the chain's first row */
} Chains;

/* `state` is 0 for a row that must not be in a chain, and else 1. Where a path is too long or
 * closed, a row of it gets the state 0. The others get 2. Returns the number of chains.
 */
int64_t spde_find(int64_t size, const int32_t *starts, const int32_t *columns, const double *a,
                  uint8_t *state, int32_t *start, int32_t *rows, double *diagonal, double *onward,
                  int32_t *ends, double *inward)
{
    int64_t count = 0, used = 0;
    /* The second round finds only closed paths. */
    for (int round = 0; round < 2; round++)
        for (int32_t seed = 0; seed < size; seed++) {
            if (state[seed] != round)
                continue;
            state[seed] = 0;
            for (int32_t k = starts[seed]; k < starts[seed + 1]; k++) {
                int32_t last = seed, row = columns[k];
                double entry = a[k];
                while (row < size && state[row] == 1) {
                    start[count] = used, ends[2 * count] = last, inward[count] = entry;
                    for (int length = 0; length <= LONGEST && state[row] == 1; length++) {
                        const int is_cut = length == LONGEST;
                        int32_t next = 0;
                        for (int32_t j = starts[row]; j < starts[row + 1]; j++)
                            if (columns[j] == row)
                                diagonal[used] = a[j];
                            else if (columns[j] != last)
                                next = columns[j], entry = a[j];
                        state[row] = is_cut ? 0 : 2;
                        rows[used] = row, onward[used] = entry, used += !is_cut;
                        ends[2 * count + 1] = is_cut ? row : next;
                        last = row, row = next;
                    }
                    count++;
                }
            }
        }
    start[count] = used;
    return count;
}

/* The factor of one chain: the reciprocal pivots, and the multipliers for the next row and the first end. */
typedef struct {
    double inverse[LONGEST][SHIFTS], onward[LONGEST][SHIFTS], back[LONGEST][SHIFTS];
} Factor;

#define VECTORS (SHIFTS / REGISTER_LANES)

/* Returns the chain's length. `lost` gets what its elimination subtracts from the diagonal entries
 * of its two ends, and from the entry between them.
 */
INLINE int factorise(const Chains *t, int64_t chain, const double *shifts, Factor *f, double *lost)
{
    const int32_t first = t->start[chain], length = t->start[chain + 1] - first;
    wide at_first[VECTORS], at_next[VECTORS], spike[VECTORS];
    UNROLLED for (int v = 0; v < VECTORS; v++)
        at_first[v] = at_next[v] = (wide){0}, spike[v] = (wide){0} + t->inward[chain];
    for (int i = 0; i < length; i++)
        UNROLLED for (int v = 0; v < VECTORS; v++) {
            const double entry = t->onward[first + i];
            const wide inverse = 1 / (t->diagonal[first + i] + ((const wide *)shifts)[v] - at_next[v]);
            const wide onward = entry * inverse, back = spike[v] * inverse;
            ((wide *)f->inverse[i])[v] = inverse;
            ((wide *)f->onward[i])[v] = onward, ((wide *)f->back[i])[v] = back;
            at_first[v] += back * spike[v], at_next[v] = entry * entry * inverse;
            spike[v] *= -onward;
        }
    UNROLLED for (int v = 0; lost && v < VECTORS; v++) {
        ((wide *)lost)[v] = at_first[v], ((wide *)lost)[VECTORS + v] = at_next[v];
        ((wide *)lost)[2 * VECTORS + v] = -spike[v];
    }
    return length;
}

/* Fills lost[chain][3][SHIFTS] as `factorise` does. Returns whether all pivots were positive. */
int64_t spde_complement(const Chains *t, const double *shifts, double *lost)
{
    Factor f;
    int is_sound = 1;
    for (int64_t chain = 0; chain < t->count; chain++) {
        const int length = factorise(t, chain, shifts, &f, lost + 3 * SHIFTS * chain);
        for (int i = 0; i < length; i++)
            UNROLLED for (int s = 0; s < SHIFTS; s++)
                is_sound &= f.inverse[i][s] > 0;
    }
    return is_sound;
}

INLINE void read_chain(const Chains *t, int64_t chain, const double *right, int64_t given,
                       part (*b)[PARTS])
{
    const int32_t stop = t->start[chain + 1], total = t->start[t->count];
    for (int32_t k = t->start[chain]; k < stop; k++, b++) {
        __builtin_prefetch(right + t->rows[k + 24 < total ? k + 24 : k] * given);
        read_row(*b, right + t->rows[k] * given, given);
    }
}

/* lost[chain][2][SHIFTS][WIDTH] gets what is to be subtracted from the ends' right-hand sides. */
void spde_forward(const Chains *t, const double *shifts, const double *right, int64_t given,
                  part *lost, int64_t begin, int64_t end)
{
    Factor f;
    part b[LONGEST][PARTS];
    for (int64_t chain = begin; chain < end; chain++) {
        const int length = factorise(t, chain, shifts, &f, 0);
        read_chain(t, chain, right, given, b);
        for (int q = 0; q < PARTS; q++)
            for (int first = 0; first < SHIFTS; first += TOGETHER) {
                part y[TOGETHER], back[TOGETHER];
                UNROLLED for (int s = 0; s < TOGETHER; s++)
                    y[s] = b[0][q], back[s] = f.back[0][first + s] * y[s];
                for (int i = 1; i < length; i++)
                    UNROLLED for (int s = 0; s < TOGETHER; s++) {
                        y[s] = b[i][q] - f.onward[i - 1][first + s] * y[s];
                        back[s] += f.back[i][first + s] * y[s];
                    }
                UNROLLED for (int s = 0; s < TOGETHER; s++) {
                    part *to = lost + (2 * chain * SHIFTS + first + s) * PARTS + q;
                    to[0] = back[s], to[SHIFTS * PARTS] = f.onward[length - 1][first + s] * y[s];
                }
            }
    }
}

/* Adds the weighted solutions to `kept` times `sum`, given x[end][SHIFTS][WIDTH]. */
void spde_backward(const Chains *t, const double *shifts, const double *weights,
                   const double *right, int64_t given, const part *x, double kept, double *sum,
                   int64_t begin, int64_t end)
{
    Factor f;
    part b[LONGEST][PARTS], total[LONGEST][PARTS], y[LONGEST][TOGETHER];
    for (int64_t chain = begin; chain < end; chain++) {
        const int length = factorise(t, chain, shifts, &f, 0);
        const int32_t *rows = t->rows + t->start[chain];
        read_chain(t, chain, right, given, b);
        memset(total, 0, length * sizeof *total);
        for (int q = 0; q < PARTS; q++)
            for (int first = 0; first < SHIFTS; first += TOGETHER) {
                const part *before = x + ((int64_t)t->ends[2 * chain] * SHIFTS + first) * PARTS + q;
                const part *after = x + ((int64_t)t->ends[2 * chain + 1] * SHIFTS + first) * PARTS + q;
                part z[TOGETHER];
                UNROLLED for (int s = 0; s < TOGETHER; s++)
                    y[0][s] = z[s] = b[0][q] - t->inward[chain] * before[s * PARTS];
                for (int i = 1; i < length; i++)
                    UNROLLED for (int s = 0; s < TOGETHER; s++)
                        y[i][s] = z[s] = b[i][q] - f.onward[i - 1][first + s] * z[s];
                UNROLLED for (int s = 0; s < TOGETHER; s++)
                    z[s] = after[s * PARTS];
                for (int i = length - 1; i >= 0; i--) {
                    part partial = total[i][q];
                    UNROLLED for (int s = 0; s < TOGETHER; s++) {
                        z[s] = f.inverse[i][first + s] * y[i][s] - f.onward[i][first + s] * z[s];
                        partial += weights[first + s] * z[s];
                    }
                    total[i][q] = partial;
                }
            }
        for (int i = 0; i < length; i++)
            add_row(kept, sum + rows[i] * given, total[i], given);
    }
}
