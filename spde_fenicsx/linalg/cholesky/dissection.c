/* A nested dissection of a mesh's pattern, by level sets of distances in its graph.
 *
 * The distance from a row changes by at most 1 along an edge, and so does half the difference of
 * two distances. Any level set of such a height separates the rows below from those above. So a
 * piece is split by counting alone, and its parts can go on with the same heights for a while.
 */
#include <pthread.h>

#define SOURCES 4
#define HEIGHTS 8
#define LEAF 8 /* a piece with at most this many rows is not split, but is one dense block */
#define UNSEEN (-1)

typedef struct {
    int32_t row, distance[SOURCES];
} Item;

typedef struct {
    int64_t count;
    const int32_t *starts, *columns;
    Item *items, *spare;
    int32_t *level; /* of each row: UNSEEN only while a search has yet to reach it */
    uint8_t *is_first;
} Graph;

typedef struct {
    const Graph *g;
    int64_t begin, size, threads;
} Piece;

typedef struct {
    int height;
    int32_t level, rows;
    double cost;
} Cut;

/* The heights are differences of these pairs. A source that is paired with itself stands alone. */
static const int PAIRS[][2] = {{0, 1}, {2, 3}, {0, 2}, {1, 2}, {0, 0}, {1, 1}, {2, 2}, {3, 3}};

INLINE int32_t height_of(const Item *item, int height)
{
    const int32_t one = item->distance[PAIRS[height][0]], other = item->distance[PAIRS[height][1]];
    return PAIRS[height][0] == PAIRS[height][1] ? one : (one - other) >> 1;
}

/* A breadth-first search within the piece. An empty level separates disconnected components. */
static void search(const Graph *g, Item *items, int64_t size, int32_t *queue, int source, int64_t from)
{
    int32_t *level = g->level, top = -2;
    for (int64_t i = 0; i < size; i++)
        level[items[i].row] = UNSEEN;
    for (int64_t head = 0, tail = 0, next = 0; tail < size; from = next) {
        level[queue[tail++] = items[from].row] = top + 2;
        for (; head < tail; head++) {
            const int32_t row = queue[head], stop = g->starts[row + 1];
            top = level[row];
            for (int32_t k = g->starts[row]; k < stop; k++)
                if (g->columns[k] < g->count && level[g->columns[k]] == UNSEEN)
                    level[queue[tail++] = g->columns[k]] = top + 1;
        }
        while (tail < size && level[items[next].row] != UNSEEN)
            next++;
    }
    for (int64_t i = 0; i < size; i++)
        items[i].distance[source] = level[items[i].row];
}

/* Each source is the row that is farthest from those before it. */
static void measure(const Piece *p)
{
    Item *items = p->g->items + p->begin;
    for (int source = 0; source < SOURCES; source++) {
        int64_t farthest = 0;
        for (int64_t i = 0, most = 0; i < p->size; i++) {
            int32_t least = items[i].distance[0];
            for (int earlier = 1; earlier < source; earlier++)
                least = items[i].distance[earlier] < least ? items[i].distance[earlier] : least;
            if (least > most)
                most = least, farthest = i;
        }
        search(p->g, items, p->size, (int32_t *)(p->g->spare + p->begin), source, farthest);
    }
}

/* The level set with the fewest rows for the balance of its sides. */
static Cut best_cut(const Piece *p)
{
    const Item *items = p->g->items + p->begin;
    int32_t *counts = (int32_t *)(p->g->spare + p->begin);
    Cut best = {.cost = INFINITY};
    UNROLLED for (int height = 0; height < HEIGHTS; height++) {
        int32_t low = INT32_MAX, high = INT32_MIN;
        for (int64_t i = 0; i < p->size; i++) {
            const int32_t level = height_of(items + i, height);
            low = level < low ? level : low, high = level > high ? level : high;
        }
        if (high - low >= (SOURCES + 1) * p->size) /* there is no room to count them */
            continue;
        memset(counts, 0, sizeof *counts * (high - low + 1));
        for (int64_t i = 0; i < p->size; i++)
            counts[height_of(items + i, height) - low]++;
        for (int64_t k = 1, below = counts[0]; k < high - low; below += counts[k++]) {
            const double balance = below * (p->size - below - counts[k]);
            if (counts[k] + 0.5 < best.cost * balance)
                best = (Cut){height, low + k, counts[k], (counts[k] + 0.5) / balance};
        }
    }
    return best;
}

/* Orders the piece as the low side, the high side and the separator, and stores the sides' sizes. */
static void split(const Piece *p, Cut cut, int64_t *sizes)
{
    Item *items = p->g->items + p->begin, *spare = p->g->spare + p->begin;
    int64_t low = 0, high = 0, kept = p->size - cut.rows;
    for (int64_t i = 0; i < p->size; i++) {
        const int32_t level = height_of(items + i, cut.height);
        *(level < cut.level ? items + low++ : spare + (level > cut.level ? high++ : kept++)) = items[i];
    }
    memcpy(items + low, spare, high * sizeof *items);
    memcpy(items + low + high, spare + low + high, cut.rows * sizeof *items);
    sizes[0] = low, sizes[1] = high;
}

static void *dissect(void *piece)
{
    Piece p = *(Piece *)piece;
    p.g->is_first[p.begin] = 1;
    if (p.size <= LEAF)
        return 0;
    Cut cut = best_cut(&p);
    /* About sqrt(n) rows halve a square of n. If the cut is much worse, measure new distances. */
    if (cut.cost * p.size * p.size / 4 > 1.2 * sqrt(p.size) + 8)
        measure(&p), cut = best_cut(&p);
    if (cut.cost == INFINITY)
        return 0;
    int64_t sizes[2];
    split(&p, cut, sizes);
    if (cut.rows)
        p.g->is_first[p.begin + sizes[0] + sizes[1]] = 1;
    Piece low = {p.g, p.begin, sizes[0], p.threads / 2};
    Piece high = {p.g, p.begin + sizes[0], sizes[1], p.threads - low.threads};
    pthread_t thread;
    const int is_apart = low.threads && !pthread_create(&thread, 0, dissect, &low);
    if (!is_apart)
        dissect(&low);
    dissect(&high);
    if (is_apart)
        pthread_join(thread, 0);
    return 0;
}

/* Orders the first `size` items, which hold their rows and zeros. `is_first` comes as zeros, and
 * then marks where each leaf and each separator begins. `level` holds zeros.
 */
void spde_dissect(const Graph *g, int64_t size, int64_t threads)
{
    Piece whole = {g, 0, size, threads};
    measure(&whole);
    dissect(&whole);
}
