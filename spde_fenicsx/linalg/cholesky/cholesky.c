/* The Cholesky factor of A + shift B, and its solves for WIDTH right-hand sides side by side.
 *
 * A supernode is stored column by column, with the reciprocals of its diagonal. Those from
 * `eliminated` on are left as the Schur complement. Vectors run over the ends of columns, so the
 * factor has 32 zeros to spare. Compile with -DWIDTH=1, 8 or 16.
 */
#define NONE (-1)
#define STRIP (2 * REGISTER_LANES)

typedef struct {
    int64_t count, supernodes, eliminated;
    const int32_t *order, *position, *first, *rows;
    const int64_t *row_start, *entry_start;
} Structure;

typedef struct {
    double *entries;
    const int32_t *rows;
    int64_t first, width, height;
} Panel;

INLINE Panel panel_of(const Structure *t, const double *factor, int64_t s)
{
    return (Panel){(double *)factor + t->entry_start[s], t->rows + t->row_start[s], t->first[s],
                   t->first[s + 1] - t->first[s], t->row_start[s + 1] - t->row_start[s]};
}

/* Takes the products of a strip of the source's rows with J of them off the target. `at` has the
 * place of each row in the target. What falls above the target's diagonal is never read.
 */
INLINE void update_strip(Panel source, int64_t i, int64_t j, Panel target, const int32_t *at, int J)
{
    wide sum[4][2];
    UNROLLED for (int b = 0; b < J; b++)
        sum[b][0] = sum[b][1] = (wide){0};
    const double *column = source.entries;
    for (int c = 0; c < source.width; c++, column += source.height)
        UNROLLED for (int b = 0; b < J; b++)
            UNROLLED for (int half = 0; half < 2; half++)
                sum[b][half] += column[j + b] * ((const wide *)(column + i))[half];
    const int count = source.height - i < STRIP ? source.height - i : STRIP;
    if (count == STRIP && at[i + STRIP - 1] - at[i] == STRIP - 1) {
        UNROLLED for (int b = 0; b < J; b++)
            UNROLLED for (int half = 0; half < 2; half++)
                ((wide *)(target.entries + at[j + b] * target.height + at[i]))[half] -= sum[b][half];
        return;
    }
    double products[4][STRIP];
    UNROLLED for (int b = 0; b < J; b++)
        UNROLLED for (int half = 0; half < 2; half++)
            ((wide *)products[b])[half] = sum[b][half];
    for (int k = 0; k < count; k++)
        UNROLLED for (int b = 0; b < J; b++)
            target.entries[at[j + b] * target.height + at[i + k]] -= products[b][k];
}

/* The source's rows from `begin` to `end` are columns of the target. */
static void update(Panel source, int64_t begin, int64_t end, Panel target, const int32_t *at)
{
#define COLUMNS(J)                                           \
    for (; j + J <= end; j += J)                             \
        for (int64_t i = j; i < source.height; i += STRIP)   \
            update_strip(source, i, j, target, at, J)
    int64_t j = begin;
    COLUMNS(4);
    COLUMNS(2);
    COLUMNS(1);
}

/* Finishes VECTORS of column j from row i on, but keeps what lies beyond the column's end. */
INLINE void substitute(Panel p, int64_t j, int64_t i, double scale, int VECTORS)
{
    double *own = p.entries + j * p.height + i;
    wide rest[4];
    UNROLLED for (int v = 0; v < VECTORS; v++)
        rest[v] = ((wide *)own)[v];
    for (const double *column = p.entries; column < own - i; column += p.height)
        UNROLLED for (int v = 0; v < VECTORS; v++)
            rest[v] -= column[j] * ((const wide *)(column + i))[v];
    if (i + VECTORS * REGISTER_LANES <= p.height)
        UNROLLED for (int v = 0; v < VECTORS; v++)
            ((wide *)own)[v] = scale * rest[v];
    else
        for (int k = 0; k < p.height - i; k++)
            own[k] = scale * rest[0][k];
}

/* Tells whether all pivots were positive. */
static int factorise_panel(Panel p)
{
    int is_sound = 1;
    for (int64_t j = 0; j < p.width; j++) {
        double *diagonal = p.entries + j * p.height + j, pivot = *diagonal;
        for (int64_t c = 0; c < j; c++)
            pivot -= p.entries[c * p.height + j] * p.entries[c * p.height + j];
        is_sound &= pivot > 0;
        const double scale = *diagonal = 1 / sqrt(pivot);
        int64_t i = j + 1;
        for (; i + 4 * REGISTER_LANES <= p.height; i += 4 * REGISTER_LANES)
            substitute(p, j, i, scale, 4);
        for (; i < p.height; i += REGISTER_LANES)
            substitute(p, j, i, scale, 1);
    }
    return is_sound;
}

static void line_up(int32_t supernode, int32_t *line, int32_t *behind)
{
    behind[supernode] = *line, *line = supernode;
}

/* Left-looking. A and B share the CSR pattern, and B is the identity if it is null. `factor` comes
 * as zeros, and `work` has 6 places for each row. Tells whether all pivots were positive.
 */
int64_t spde_factorise(const Structure *t, const int32_t *starts, const int32_t *columns,
                       const double *a, const double *b, double shift, double *factor,
                       int32_t *work)
{
    /* A finished supernode waits at the one that holds its `next` row. */
    int32_t *place = work, *owner = place + t->count, *waiting = owner + t->count;
    int32_t *behind = waiting + t->count, *next = behind + t->count, *at = next + t->count;
    int is_sound = 1;
    for (int32_t s = 0; s < t->supernodes; s++) {
        waiting[s] = NONE;
        for (int32_t j = t->first[s]; j < t->first[s + 1]; j++)
            owner[j] = s;
    }
    for (int32_t s = 0; s < t->supernodes; s++) {
        const Panel p = panel_of(t, factor, s);
        for (int32_t i = 0; i < p.height; i++)
            place[p.rows[i]] = i;
        for (int32_t j = p.first; j < p.first + p.width; j++)
            for (int32_t k = starts[t->order[j]]; k < starts[t->order[j] + 1]; k++) {
                const int32_t i = columns[k] < t->count ? t->position[columns[k]] : NONE;
                if (i >= j)
                    p.entries[place[j] * p.height + place[i]] = a[k] + shift * (b ? b[k] : i == j);
            }
        for (int32_t d = waiting[s], following; d != NONE; d = following) {
            const Panel source = panel_of(t, factor, d);
            const int64_t begin = next[d];
            for (int64_t i = begin; i < source.height; i++) {
                at[i] = place[source.rows[i]];
                next[d] += at[i] < p.width;
            }
            update(source, begin, next[d], p, at);
            following = behind[d];
            if (next[d] < source.height)
                line_up(d, waiting + owner[source.rows[next[d]]], behind);
        }
        if (s < t->eliminated) {
            is_sound &= factorise_panel(p);
            if ((next[s] = p.width) < p.height)
                line_up(s, waiting + owner[p.rows[p.width]], behind);
        }
    }
    return is_sound;
}

/* The solves work on x[row][WIDTH], and keep eight sums in flight where they can. */
#define ROWS (PARTS > 8 ? 1 : 8 / PARTS)

/* Takes the first `columns` of the panel times its own solutions off I rows from i on. */
INLINE void forward_rows(Panel p, int64_t i, int64_t columns, part *x, int I)
{
    part rest[ROWS][PARTS];
    const part *own = x + p.first * PARTS;
    UNROLLED for (int a = 0; a < I; a++)
        UNROLLED for (int q = 0; q < PARTS; q++)
            rest[a][q] = x[(int64_t)p.rows[i + a] * PARTS + q];
    for (int64_t c = 0; c < columns; c++)
        UNROLLED for (int a = 0; a < I; a++)
            UNROLLED for (int q = 0; q < PARTS; q++)
                rest[a][q] -= p.entries[c * p.height + i + a] * own[c * PARTS + q];
    const double scale = i < p.width ? p.entries[i * p.height + i] : 1;
    UNROLLED for (int a = 0; a < I; a++)
        UNROLLED for (int q = 0; q < PARTS; q++)
            x[(int64_t)p.rows[i + a] * PARTS + q] = scale * rest[a][q];
}

/* Takes `given` columns of `right`, whose rows are `stride` apart, into the order of elimination. */
void spde_read(const Structure *t, const double *right, int64_t stride, int64_t given, part *b,
               part *sum)
{
    for (int64_t row = 0; row < t->count; row++) {
        __builtin_prefetch(right + t->order[row + 16 < t->count ? row + 16 : row] * stride);
        read_row(b + row * PARTS, right + t->order[row] * stride, given);
    }
    memset(sum, 0, 8 * WIDTH * t->count);
}

/* The way back, which adds the sum to `kept` times the block. */
void spde_write(const Structure *t, const part *sum, double kept, double *block, int64_t stride,
                int64_t given)
{
    for (int64_t row = 0; row < t->count; row++) {
        __builtin_prefetch(block + t->order[row + 16 < t->count ? row + 16 : row] * stride, 1);
        add_row(kept, block + t->order[row] * stride, sum + row * PARTS, given);
    }
}

/* The kept rows of x then hold the right-hand sides of the complement. */
void spde_forward(const Structure *t, const double *factor, const part *b, double weight, part *x)
{
    for (int64_t k = 0; k < t->count * PARTS; k++)
        x[k] = weight * b[k];
    for (int32_t s = 0; s < t->eliminated; s++) {
        const Panel p = panel_of(t, factor, s);
        int64_t i = 0;
        for (; i < p.width; i++)
            forward_rows(p, i, i, x, 1);
        for (; i + ROWS <= p.height; i += ROWS)
            forward_rows(p, i, p.width, x, ROWS);
        for (; i < p.height; i++)
            forward_rows(p, i, p.width, x, 1);
    }
}

/* Takes the solutions of the rows from `begin` to `end` off C of the panel's own, from c on. */
INLINE void backward_columns(Panel p, int64_t c, int64_t begin, int64_t end, double scale, part *x,
                             int C)
{
    part rest[ROWS][PARTS], *own = x + (p.first + c) * PARTS;
    UNROLLED for (int a = 0; a < C; a++)
        UNROLLED for (int q = 0; q < PARTS; q++)
            rest[a][q] = own[a * PARTS + q];
    for (int64_t i = end - 1; i >= begin; i--)
        UNROLLED for (int a = 0; a < C; a++)
            UNROLLED for (int q = 0; q < PARTS; q++)
                rest[a][q] -= p.entries[(c + a) * p.height + i] * x[(int64_t)p.rows[i] * PARTS + q];
    UNROLLED for (int a = 0; a < C; a++)
        UNROLLED for (int q = 0; q < PARTS; q++)
            own[a * PARTS + q] = scale * rest[a][q];
}

/* With the kept rows of x solved, adds the solution to `sum`. */
void spde_backward(const Structure *t, const double *factor, part *x, part *sum)
{
    for (int64_t k = (int64_t)t->first[t->eliminated] * PARTS; k < t->count * PARTS; k++)
        sum[k] += x[k];
    for (int32_t s = t->eliminated - 1; s >= 0; s--) {
        const Panel p = panel_of(t, factor, s);
        int64_t c = 0;
        for (; c + ROWS <= p.width; c += ROWS)
            backward_columns(p, c, p.width, p.height, 1, x, ROWS);
        for (; ROWS > 2 && c + 2 <= p.width; c += 2)
            backward_columns(p, c, p.width, p.height, 1, x, ROWS > 2 ? 2 : 1);
        for (; c < p.width; c++)
            backward_columns(p, c, p.width, p.height, 1, x, 1);
        while (c-- > 0)
            backward_columns(p, c, c + 1, p.width, p.entries[c * p.height + c], x, 1);
        for (int64_t k = p.first * PARTS; k < (p.first + p.width) * PARTS; k++)
            sum[k] += x[k];
    }
}
