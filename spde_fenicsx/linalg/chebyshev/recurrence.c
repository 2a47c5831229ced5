/* Sums a Chebyshev series of a sparse matrix X, applied to WIDTH interleaved vectors:
 *
 *     t[k] = 2 X t[k-1] - t[k-2],    sum = c[0] t[0] + c[1] t[1] + ...
 *
 * t[k] overwrites t[k-2], so two buffers hold all terms. Rows come in chunks of CHUNK. A chunk's
 * off-diagonal entries are padded to its longest row and stored slot by slot (sliced ELLPACK).
 * In a regular mesh most chunks are runs: in each slot, their rows have consecutive columns. Then
 * only the first row's columns are listed.
 * Compile with -DWIDTH=1, 2, 4, 8 or 16; all arrays of doubles are aligned to 64 bytes.
 */
#if WIDTH == 1 && defined(__AVX512FP16__)
#include <immintrin.h>
#endif

#define CHUNK 8
#define MOST_DEPTH 96

/* A single vector fills the registers with neighbouring rows instead of samples. */
#if WIDTH > 1 && WIDTH < REGISTER_LANES
#define LANES WIDTH
#else
#define LANES REGISTER_LANES
#endif

typedef double lanes __attribute__((vector_size(8 * LANES), may_alias));

typedef struct {
    int64_t chunks;
    const int64_t *first_slot; /* of each chunk, and one past the last */
    const int32_t *columns;    /* [slot][CHUNK] */
    const double *entries;     /* [slot][CHUNK] */
    const double *diagonal;
    const int64_t *ready; /* the first ready[c] chunks read only rows of the first c chunks */
    const uint8_t *is_run;
} Matrix;

typedef struct {
    const lanes *previous;
    lanes *older, *sum;
    double c0, c1, c2;
} Step;

/* Three terms are at hand in a step, so the sum is touched in every third step only. */
enum { FIRST, PLAIN, STARTS_SUM, ADDS };

INLINE void finish(Step step, int64_t at, lanes product, int kind)
{
    if (kind == FIRST) {
        step.older[at] = product;
        return;
    }
    const lanes older = step.older[at], newest = step.older[at] = 2 * product - older;
    const lanes terms = step.c0 * older + step.c1 * step.previous[at] + step.c2 * newest;
    if (kind == STARTS_SUM)
        step.sum[at] = terms;
    else if (kind == ADDS)
        step.sum[at] += terms;
}

#if WIDTH == 1

INLINE lanes gather(const double *x, const int32_t *at)
{
#if defined(__AVX512FP16__) /* earlier processors gather more slowly than they load */
    return _mm512_i32gather_pd(_mm256_loadu_si256((const __m256i *)at), x, 8);
#elif LANES == 8
    return (lanes){x[at[0]], x[at[1]], x[at[2]], x[at[3]], x[at[4]], x[at[5]], x[at[6]], x[at[7]]};
#elif LANES == 4
    return (lanes){x[at[0]], x[at[1]], x[at[2]], x[at[3]]};
#else
    return (lanes){x[at[0]], x[at[1]]};
#endif
}

INLINE void multiply_chunk(Matrix m, Step step, int64_t chunk, int kind)
{
    const int64_t begin = m.first_slot[chunk] * CHUNK, end = m.first_slot[chunk + 1] * CHUNK;
    for (int row = 0; row < CHUNK; row += LANES) {
        const int64_t at = (chunk * CHUNK + row) / LANES;
        lanes product = ((const lanes *)m.diagonal)[at] * step.previous[at];
        const double *x = (const double *)step.previous;
        if (m.is_run[chunk])
            for (int64_t j = begin + row, slot = begin; j < end; j += CHUNK, slot++)
                product += *(const lanes *)(m.entries + j) * *(const wide *)(x + m.columns[slot] + row);
        else
            for (int64_t j = begin + row; j < end; j += CHUNK)
                product += *(const lanes *)(m.entries + j) * gather(x, m.columns + j);
        finish(step, at, product, kind);
    }
}

#else

/* Enough rows at once to keep eight sums in flight. */
#define ROWS (PARTS > 8 ? 1 : 8 / PARTS)

INLINE void multiply_chunk(Matrix m, Step step, int64_t chunk, int kind)
{
    const int64_t begin = m.first_slot[chunk] * CHUNK, end = m.first_slot[chunk + 1] * CHUNK;
    for (int first = 0; first < CHUNK; first += ROWS) {
        const int64_t row = chunk * CHUNK + first;
        lanes product[ROWS][PARTS];
        UNROLLED for (int r = 0; r < ROWS; r++)
            UNROLLED for (int p = 0; p < PARTS; p++)
                product[r][p] = m.diagonal[row + r] * step.previous[(row + r) * PARTS + p];
#define ADD_SLOTS(column)                                                        \
    for (int64_t j = begin + first, slot = 0; j < end; j += CHUNK, slot++)       \
        UNROLLED for (int r = 0; r < ROWS; r++) {                                \
            const lanes *neighbour = step.previous + (column) * PARTS;           \
            UNROLLED for (int p = 0; p < PARTS; p++)                             \
                product[r][p] += m.entries[j + r] * neighbour[p];                \
        }
        if (m.is_run[chunk])
            ADD_SLOTS((int64_t)m.columns[begin + slot] + first + r)
        else
            ADD_SLOTS((int64_t)m.columns[j + r])
        UNROLLED for (int r = 0; r < ROWS; r++)
            UNROLLED for (int p = 0; p < PARTS; p++)
                finish(step, (row + r) * PARTS + p, product[r][p], kind);
    }
}

#endif

/* Step k on the chunks from begin to end. */
void spde_step(const Matrix *matrix, double *even, double *odd, double *sum, const double *c,
               int64_t k, int64_t begin, int64_t end)
{
    double *const terms[2] = {even, odd};
    const Matrix m = *matrix;
    Step step = {(const lanes *)terms[(k - 1) % 2], (lanes *)terms[k % 2], (lanes *)sum, 0, 0, 0};
    if (k % 3 == 2)
        step.c0 = c[k - 2], step.c1 = c[k - 1], step.c2 = c[k];
#define MULTIPLY(kind)                                \
    for (int64_t chunk = begin; chunk < end; chunk++) \
    multiply_chunk(m, step, chunk, kind)
    if (k == 1)
        MULTIPLY(FIRST);
    else if (k == 2)
        MULTIPLY(STARTS_SUM);
    else if (k % 3 == 2)
        MULTIPLY(ADDS);
    else
        MULTIPLY(PLAIN);
}

INLINE void prefetch_part(const void *from, const void *to, int64_t part, int64_t parts)
{
    const int64_t lines = ((const char *)to - (const char *)from) / 64 / parts + 1;
    for (int64_t line = part * lines; line < (part + 1) * lines; line++)
        __builtin_prefetch((const char *)from + 64 * line, 0, 2);
}

/* Only a sweep's first step reads from memory, so the others fetch a part each of what it reads
 * next. That pays for a full block of vectors whose bands stay in cache.
 */
INLINE void prefetch(const Matrix *m, double *const terms[2], double *sum, int64_t k, int64_t front,
                     int64_t stride, int64_t part, int64_t depth)
{
    const int64_t from = front + 2 * stride, to = from + stride, size = CHUNK * WIDTH;
    const int64_t band = front - m->ready[front];
    if (WIDTH < 8 || depth < 4 || to + band > m->chunks)
        return;
    const int64_t first = CHUNK * m->first_slot[from], last = CHUNK * m->first_slot[to];
    const double *older = terms[k % 2], *previous = terms[(k - 1) % 2] + size * band;
    prefetch_part(m->entries + first, m->entries + last, part, depth);
    prefetch_part(m->columns + first, m->columns + last, part, depth);
    prefetch_part(older + size * from, older + size * to, part, depth);
    prefetch_part(previous + size * from, previous + size * to, part, depth);
    prefetch_part(sum + size * from, sum + size * to, part, depth);
}

/* Steps k to k + depth - 1 in one pass over the rows: each follows the one before as closely as
 * the band allows, and so finds its rows in cache. A step stalls where it would need another
 * thread's or rank's new values. Step k + i starts at chunk done[i], and leaves its end there.
 */
void spde_sweep(const Matrix *matrix, double *even, double *odd, double *sum, const double *c,
                int64_t k, int64_t depth, int64_t stride, int64_t *done, int64_t stop)
{
    double *const terms[2] = {even, odd};
    while (done[0] < stop) {
        int64_t end = done[0] + stride < stop ? done[0] + stride : stop;
        for (int64_t i = 0; i < depth && end > done[i]; i++) {
            prefetch(matrix, terms, sum, k, done[0], stride, i, depth);
            spde_step(matrix, even, odd, sum, c, k + i, done[i], end);
            done[i] = end;
            end = matrix->ready[end];
        }
    }
}

/* The first chunk of each line in each plane of a volume, and one past the last. */
typedef struct {
    const int64_t *firsts;
    int64_t planes, lines;
} Table;

INLINE int64_t first_chunk(const Table *t, int64_t plane, int64_t line)
{
    if (plane < 0 || plane >= t->planes)
        return 0;
    return t->firsts[plane * (t->lines + 1) + (line < 0 ? 0 : line > t->lines ? t->lines : line)];
}

/* Stretches of memory that are yet to be fetched. */
typedef struct {
    const char *from[5 * MOST_DEPTH], *to[5 * MOST_DEPTH];
    int64_t count, bytes, next;
} Wanted;

INLINE void want(Wanted *w, const void *from, const void *to)
{
    w->from[w->count] = from, w->to[w->count++] = to, w->bytes += (char *)to - (char *)from;
}

INLINE void fetch(Wanted *w, int64_t bytes)
{
    for (; bytes > 0 && w->next < w->count; w->next++) {
        const char *at = w->from[w->next];
        for (; at < w->to[w->next] && bytes > 0; at += 64, bytes -= 64)
            __builtin_prefetch(at, 0, 2);
        if ((w->from[w->next] = at) < w->to[w->next])
            return;
    }
}

/* Sweeps over the planes of a volume in strips of `width` lines, whose rows stay in cache. Each
 * step lags by one plane and one line, and step k + i keeps to the chunks between the two ends[i].
 * What the next plane adds to the cache is fetched bit by bit, while the work goes on.
 */
void spde_sweep_strips(const Matrix *m, double *even, double *odd, double *sum, const double *c,
                       int64_t k, int64_t depth, int64_t width, const int64_t (*ends)[2],
                       const Table *t)
{
    const int64_t size = CHUNK * WIDTH;
    for (int64_t line = 0; line < t->lines + depth; line += width)
        for (int64_t plane = 0; plane < t->planes + depth; plane++) {
            int64_t begin[MOST_DEPTH], end[MOST_DEPTH], chunks = 0;
            Wanted w;
            w.count = w.bytes = w.next = 0;
            for (int64_t i = 0; i < depth; i++) {
                const int64_t own = plane - i, low = line - i, high = low + (i ? 1 : width);
                begin[i] = first_chunk(t, own, low), end[i] = first_chunk(t, own, low + width);
                begin[i] = begin[i] > ends[i][0] ? begin[i] : ends[i][0];
                end[i] = end[i] < ends[i][1] ? end[i] : ends[i][1];
                chunks += end[i] > begin[i] ? end[i] - begin[i] : 0;
                int64_t from = first_chunk(t, own + 1, low), to = first_chunk(t, own + 1, high);
                want(&w, m->entries + CHUNK * m->first_slot[from], m->entries + CHUNK * m->first_slot[to]);
                want(&w, m->columns + CHUNK * m->first_slot[from], m->columns + CHUNK * m->first_slot[to]);
                want(&w, sum + size * from, sum + size * to);
                from = first_chunk(t, own + 2, low - 1), to = first_chunk(t, own + 2, i ? low : high + 1);
                want(&w, even + size * from, even + size * to);
                want(&w, odd + size * from, odd + size * to);
            }
            for (int64_t i = 0, share = w.bytes / (chunks + 1); i < depth; i++)
                for (int64_t chunk = begin[i]; chunk < end[i]; chunk++) {
                    fetch(&w, share);
                    spde_step(m, even, odd, sum, c, k + i, chunk, chunk + 1);
                }
        }
}

/* to[i] = the first `given` columns of from[rows[i]], whose rows are `stride` apart. */
void spde_read(const int32_t *rows, const double *from, int64_t stride, int64_t given, part *to,
               int64_t begin, int64_t end)
{
    for (int64_t i = begin; i < end; i++) {
        __builtin_prefetch(from + rows[i + 32 < end ? i + 32 : i] * stride);
        if (rows[i] < 0)
            memset(to + i * PARTS, 0, 8 * WIDTH);
        else
            read_row(to + i * PARTS, from + rows[i] * stride, given);
    }
}

/* The reverse of spde_read: the first `given` columns of to[i] = from[position[i]]. */
void spde_write(const int32_t *position, const double *from, double *to, int64_t stride,
                int64_t given, int64_t begin, int64_t end)
{
    for (int64_t i = begin; i < end; i++) {
        const double *row = from + (int64_t)position[i] * WIDTH;
        __builtin_prefetch(to + (i + 32) * stride, 1);
        __builtin_prefetch(from + (int64_t)position[i + 32 < end ? i + 32 : i] * WIDTH);
        if (given == WIDTH)
            memcpy(to + i * stride, row, WIDTH * sizeof *to);
        else
            for (int64_t j = 0; j < given; j++)
                to[i * stride + j] = row[j];
    }
}
