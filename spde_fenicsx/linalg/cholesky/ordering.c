/* A fill-reducing order of a symmetric pattern, and the supernodes of its Cholesky factor.
 *
 * The order is by approximate minimum degree, after Amestoy, Davis and Duff, "An approximate
 * minimum degree ordering algorithm". Rows that are `kept` are never eliminated, and come last.
 * A function that runs out of `room` returns -1, and can be called again with more.
 */
#include <stdlib.h>

#define NONE (-1)
#define LONG_LIST 64
#define MAX_WIDTH 24
#define MOST_ZEROS 16
#define LEAF 4 /* a subtree of so few columns is one dense block */

/* A variable stands for `weight` rows with the same neighbours. Once eliminated it is an element:
 * the clique of its neighbours. A variable's list holds its elements, and then other variables.
 */
typedef struct {
    int32_t start, length, elements;
    int32_t weight;
    int32_t degree; /* of an element: the weight of its members, or NONE once it is absorbed */
    int32_t mark;   /* the last pivot that met it */
    int32_t outside; /* of an element: its weight outside the pivot's clique; of a variable: a hash */
    int32_t before, after; /* in the queue of its degree, or in the bucket of its hash */
    int32_t follower, last; /* the rows that it stands for */
    int32_t stamp;
} Node;

typedef struct {
    Node *node;
    int32_t *lists, *queues, *buckets, *order;
    const uint8_t *kept;
    int32_t count, done, least, stamp;
} Graph;

static void enqueue(Graph *g, int32_t v)
{
    Node *n = g->node + v;
    if (g->kept[v])
        return;
    n->before = NONE, n->after = g->queues[n->degree];
    if (n->after != NONE)
        g->node[n->after].before = v;
    g->queues[n->degree] = v;
    g->least = n->degree < g->least ? n->degree : g->least;
}

static void dequeue(Graph *g, int32_t v)
{
    const Node *n = g->node + v;
    if (g->kept[v])
        return;
    *(n->before == NONE ? g->queues + n->degree : &g->node[n->before].after) = n->after;
    if (n->after != NONE)
        g->node[n->after].before = n->before;
}

static void emit(Graph *g, int32_t v)
{
    g->node[v].weight = 0;
    for (; v != NONE; v = g->node[v].follower)
        g->order[g->done++] = v;
}

/* Writes the pivot's neighbours to `clique`, absorbs its elements, and returns their number. */
static int32_t gather(Graph *g, int32_t pivot, int32_t *clique)
{
    const Node *p = g->node + pivot;
    int32_t count = 0;
    for (int32_t k = 0; k <= p->elements; k++) {
        int32_t begin = p->start + k, end = p->start + p->length;
        if (k < p->elements) {
            Node *element = g->node + g->lists[p->start + k];
            if (element->degree == NONE)
                continue;
            begin = element->start, end = begin + element->length, element->degree = NONE;
        }
        for (int32_t at = begin; at < end; at++) {
            const int32_t v = g->lists[at];
            if (g->node[v].weight && g->node[v].mark != pivot) {
                g->node[v].mark = pivot;
                dequeue(g, v);
                clique[count++] = v;
            }
        }
    }
    return count;
}

/* Drops from a member's list what the pivot's clique covers. Returns its degree beyond that. */
static int64_t prune(Graph *g, int32_t pivot, Node *n)
{
    int32_t *list = g->lists + n->start, length = 0, elements;
    int64_t degree = 0;
    uint32_t hash = 0;
    for (int32_t k = 0; k < n->elements; k++) {
        Node *element = g->node + list[k];
        if (element->degree != NONE && element->outside > 0)
            degree += element->outside, hash += list[k], list[length++] = list[k];
        else
            element->degree = NONE;
    }
    elements = length;
    for (int32_t k = n->elements; k < n->length; k++) {
        const Node *other = g->node + list[k];
        if (other->weight && other->mark != pivot)
            degree += other->weight, hash += list[k], list[length++] = list[k];
    }
    /* There is room, as the pivot or one of its elements has gone. */
    list[length] = list[elements], list[elements] = pivot;
    n->elements = elements + 1, n->length = length + 1, n->outside = hash % g->count;
    return degree;
}

/* Makes one variable of those in a bucket that have the same list. */
static void merge(Graph *g, int32_t *bucket)
{
    for (int32_t v = *bucket; v != NONE && g->node[v].after != NONE; v = g->node[v].after) {
        Node *n = g->node + v;
        if (!n->weight)
            continue;
        g->stamp++;
        for (int32_t k = 0; k < n->length; k++)
            g->node[g->lists[n->start + k]].stamp = g->stamp;
        for (int32_t w = n->after; w != NONE; w = g->node[w].after) {
            Node *twin = g->node + w;
            int is_same = twin->weight && twin->length == n->length;
            for (int32_t k = 0; is_same && k < n->length; k++)
                is_same = g->node[g->lists[twin->start + k]].stamp == g->stamp;
            if (is_same) {
                n->weight += twin->weight, twin->weight = 0;
                g->node[n->last].follower = w, n->last = twin->last;
            }
        }
    }
    *bucket = NONE;
}

/* A kept row needs no degree, and at the hub of a star its list would be read over and over. */
static int is_skipped(const Graph *g, int32_t v)
{
    return g->kept[v] && g->node[v].length > LONG_LIST;
}

static void eliminate(Graph *g, int32_t pivot, int32_t start)
{
    int32_t *clique = g->lists + start, weight = 0, left = 0;
    dequeue(g, pivot);
    emit(g, pivot);
    const int32_t count = gather(g, pivot, clique);
    for (int32_t k = 0; k < count; k++) {
        const Node *n = g->node + clique[k];
        for (int32_t e = is_skipped(g, clique[k]) ? n->elements : 0; e < n->elements; e++) {
            Node *element = g->node + g->lists[n->start + e];
            if (element->mark != pivot)
                element->mark = pivot, element->outside = element->degree;
            element->outside -= n->weight;
        }
    }
    for (int32_t k = 0; k < count; k++) {
        const int32_t v = clique[k];
        Node *n = g->node + v;
        const int64_t degree = is_skipped(g, v) ? 0 : prune(g, pivot, n);
        if (!g->kept[v] && degree == 0) {
            emit(g, v); /* it causes no further fill */
        } else if (!g->kept[v]) {
            n->degree = degree < n->degree ? degree : n->degree;
            n->after = g->buckets[n->outside], g->buckets[n->outside] = v;
        }
        weight += n->weight;
    }
    for (int32_t k = 0; k < count; k++)
        if (!g->kept[clique[k]] && g->node[clique[k]].weight)
            merge(g, g->buckets + g->node[clique[k]].outside);
    for (int32_t k = 0; k < count; k++) {
        Node *n = g->node + clique[k];
        if (n->weight) {
            const int32_t degree = n->degree + weight, most = g->count - g->done;
            n->degree = (degree < most ? degree : most) - n->weight;
            enqueue(g, clique[left++] = clique[k]);
        }
    }
    Node *p = g->node + pivot;
    p->start = start, p->length = left, p->degree = weight;
}

/* `work` has 14 places for each row. Columns from `count` on are ignored. */
int64_t spde_order(int64_t count, const int32_t *starts, const int32_t *columns,
                   const uint8_t *kept, int32_t *work, int32_t *lists, int64_t room, int32_t *order)
{
    Graph g = {.node = (Node *)work, .queues = work + 12 * count, .buckets = work + 13 * count,
               .lists = lists, .order = order, .kept = kept, .count = count};
    int64_t used = 0, free_rows = 0;
    for (int32_t v = 0; v < count; v++)
        g.queues[v] = g.buckets[v] = NONE;
    for (int32_t v = 0; v < count; v++) {
        const int32_t start = used;
        for (int32_t k = starts[v]; k < starts[v + 1]; k++)
            if (columns[k] != v && columns[k] < count)
                lists[used++] = columns[k];
        g.node[v] = (Node){.start = start, .length = used - start, .weight = 1,
                           .degree = used - start, .mark = NONE, .follower = NONE, .last = v};
        enqueue(&g, v);
        free_rows += !kept[v];
    }
    while (g.done < free_rows) {
        while (g.queues[g.least] == NONE)
            g.least++;
        const int32_t pivot = g.queues[g.least];
        if (used + count > room)
            return -1;
        eliminate(&g, pivot, used);
        used += g.node[pivot].length;
    }
    for (int32_t v = 0; v < count; v++)
        if (kept[v])
            order[g.done++] = v;
    return 0;
}

/* Reorders the first `free_rows` so that each subtree of the elimination tree is contiguous, and
 * writes the inverse order to `position`. `work` has 3 places for each row, and one more.
 */
void spde_postorder(int64_t count, int64_t free_rows, const int32_t *starts, const int32_t *columns,
                    int32_t *order, int32_t *position, uint8_t *is_first, int32_t *work)
{
    int32_t *parent = work, *ancestor = work + count, *size = work + 2 * count;
    for (int32_t j = 0; j < count; j++)
        position[order[j]] = j;
    for (int32_t j = 0; j < free_rows; j++) {
        parent[j] = ancestor[j] = free_rows, size[j] = 1;
        for (int32_t k = starts[order[j]]; k < starts[order[j] + 1]; k++)
            for (int32_t i = columns[k] < count ? position[columns[k]] : j, up; i < j; i = up) {
                up = ancestor[i], ancestor[i] = j;
                if (up == free_rows)
                    parent[i] = j, size[j] += size[i];
            }
    }
    /* From the top, each subtree takes the last free stretch of its parent's. */
    size[free_rows] = free_rows;
    for (int32_t j = free_rows - 1; j >= 0; j--) {
        const int32_t end = size[parent[j]];
        size[parent[j]] -= size[j];
        if (size[j] > 1 && size[j] <= LEAF)
            memset(is_first + end - size[j] + 1, 0, size[j] - 1);
        position[order[j]] = size[j] = end - 1;
    }
    for (int32_t v = 0; v < count; v++)
        order[position[v]] = v;
}

static int ascending(const void *a, const void *b)
{
    return *(const int32_t *)a - *(const int32_t *)b;
}

static void sort(int32_t *rows, int64_t count)
{
    for (int64_t k = 1, i, moves = 0; k < count; moves += k++ - i) {
        if (moves > 16 * count)
            return qsort(rows, count, sizeof *rows, ascending);
        const int32_t row = rows[k];
        for (i = k; i > 0 && rows[i - 1] > row; i--)
            rows[i] = rows[i - 1];
        rows[i] = row;
    }
}

/* Supernode s has the columns from first[s] and the rows from rows[row_start[s]], its own first.
 * The columns from one that `is_first` up to the next stay together, as far as MAX_WIDTH allows.
 * Returns the number of supernodes. `work` has 3 places for each row.
 */
int64_t spde_supernodes(int64_t count, int64_t free_rows, const int32_t *starts,
                        const int32_t *columns, const int32_t *order, const int32_t *position,
                        const uint8_t *is_first, int32_t *work, int32_t *first, int64_t *row_start,
                        int32_t *rows, int64_t room)
{
    int32_t *mark = work, *child = work + count, *sibling = work + 2 * count, s = NONE;
    int64_t used = 0;
    for (int32_t j = 0; j < count; j++)
        mark[j] = child[j] = NONE;
    for (int32_t j = 0, stop; j < count; j = stop) {
        if (used + 2 * count > room)
            return -1;
        for (stop = j + 1; stop < count && !is_first[stop] && stop - j < MAX_WIDTH;)
            stop++;
        /* The columns join the open supernode if they hold its next row, and add few zeros. */
        const int64_t rest = s == NONE ? used : row_start[s] + j - first[s];
        const int is_parent = rest < used && rows[rest] < stop;
        const int32_t label = is_parent ? s : s + 1;
        int64_t end = used;
#define ADD(row) (rows[end] = (row), end += mark[rows[end]] != label, mark[row] = label)
        for (int32_t own = j; own < stop; own++)
            ADD(own);
        for (int32_t own = j; own < stop; own++) {
            for (int32_t c = child[own]; c != NONE; c = sibling[c])
                for (int64_t k = row_start[c] + first[c + 1] - first[c]; k < row_start[c + 1]; k++)
                    ADD(rows[k]);
            for (int32_t k = starts[order[own]]; k < starts[order[own] + 1]; k++)
                if (columns[k] < count && position[columns[k]] >= stop)
                    ADD(position[columns[k]]);
        }
        sort(rows + used, end - used);
        const int64_t width = j - first[s < 0 ? 0 : s], added = end - used;
        const int joins = is_parent && added * width <= MOST_ZEROS && stop - first[s] <= MAX_WIDTH
                          && j != free_rows;
        if (is_parent) { /* the new rows are merged with the old, from the top */
            const int32_t *fresh = memcpy(rows + used + count, rows + used, sizeof *rows * added);
            int64_t old = used, new = added, to = end += joins ? 0 : used - rest;
            while (new || (!joins && old > rest))
                rows[--to] = new && (old == rest || fresh[new - 1] > rows[old - 1]) ? fresh[--new]
                                                                                    : rows[--old];
        }
        if (joins) {
            used = end;
            continue;
        }
        if (is_parent) {
            for (int64_t k = used; k < end; k++)
                mark[rows[k]] = s + 1;
        } else if (rest < used) {
            sibling[s] = child[rows[rest]], child[rows[rest]] = s;
        }
        first[++s] = j, row_start[s] = used, used = end;
    }
    first[s + 1] = count, row_start[s + 1] = used;
    return s + 1;
}
