/* The Cholesky factors of several matrices of one pattern, left-looking, by any number of threads.
 *
 * Vector loads read past the ends of columns, so a factor is followed by 32 spare zeros.
 */
#include <sched.h>
#include <stdatomic.h>

#include "panels.h"

#define STRIP (2 * REGISTER_LANES)
#define MOST_COLUMNS (REGISTER_LANES == 8 ? 8 : 4)

/* The updates of supernode s are the pairs from update_start[s] on. Each has an earlier supernode,
 * and the first of its rows that is a column of s. A task is a stretch of supernodes.
 */
typedef struct {
    int64_t tasks;
    int64_t *update_start;
    int32_t (*updates)[2], (*stretches)[2];
} Schedule;

/* Subtracts from the target the products of a strip of the source's rows with J of them. `at` has
 * the place of each row in the target. What falls above the target's diagonal is never read.
 */
INLINE void update_strip(Panel source, int64_t i, int64_t j, Panel target, const int32_t *at, int J)
{
    wide sum[MOST_COLUMNS][2];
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
    double products[MOST_COLUMNS][STRIP];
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
    COLUMNS(MOST_COLUMNS);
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

/* Returns whether all pivots were positive. */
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

/* Lists the updates, and shares out the supernodes. Subtrees of at most `grain` columns come first,
 * in stretches that wait for nothing. The others follow one by one. Returns the number of tasks.
 * `update_start` comes as zeros, with two places to spare, and `owner` has one for each row.
 */
int64_t spde_schedule(const Structure *t, const Schedule *plan, int64_t grain, int32_t *owner)
{
    int64_t *start = plan->update_start, tasks = 0;
    for (int32_t s = 0; s < t->supernodes; s++)
        for (int32_t j = t->first[s]; j < t->first[s + 1]; j++)
            owner[j] = s;
    for (int is_filling = 0; is_filling < 2; is_filling++) {
        for (int32_t s = 0; s < t->eliminated; s++) {
            const Panel p = panel_of(t, 0, s);
            for (int32_t i = p.width, target; i < p.height;) {
                target = owner[p.rows[i]];
                const int64_t at = start[target + 2 - is_filling]++;
                if (is_filling)
                    plan->updates[at][0] = s, plan->updates[at][1] = i;
                while (i < p.height && p.rows[i] < t->first[target + 1])
                    i++;
            }
        }
        for (int32_t s = 0; !is_filling && s < t->supernodes; s++)
            start[s + 2] += start[s + 1];
    }
    int32_t *lowest = owner; /* the first supernode of each subtree */
    for (int32_t s = 0; s < t->supernodes; s++) {
        lowest[s] = s;
        for (int64_t k = start[s]; k < start[s + 1]; k++)
            if (lowest[plan->updates[k][0]] < lowest[s])
                lowest[s] = lowest[plan->updates[k][0]];
    }
#define IS_SMALL(s) (t->first[s + 1] - t->first[lowest[s]] <= grain)
    for (int32_t s = 0; s < t->supernodes; s++) {
        if (!IS_SMALL(s))
            continue;
        int32_t(*last)[2] = plan->stretches + tasks - 1;
        if (!tasks || (*last)[1] < s || (lowest[s] == s && t->first[s] - t->first[**last] > 4 * grain))
            plan->stretches[tasks++][0] = s;
        plan->stretches[tasks - 1][1] = s + 1;
    }
    for (int32_t s = 0; s < t->supernodes; s++)
        if (!IS_SMALL(s))
            plan->stretches[tasks][0] = s, plan->stretches[tasks++][1] = s + 1;
    return tasks;
}

/* The matrix scale (A + shift B), where B is the identity if it is null. `factor` comes as zeros. */
typedef struct {
    const double *a, *b;
    double shift, scale, *factor;
} Matrix;

/* Copies the matrices' entries into a supernode, where `place` has the place of each row. */
static void fill(const Structure *t, int32_t s, const int32_t *starts, const int32_t *columns,
                 const Matrix *matrices, int64_t count, const int32_t *place)
{
    const int64_t height = panel_of(t, 0, s).height;
    for (int32_t j = t->first[s]; j < t->first[s + 1]; j++) {
        const int32_t later = starts[t->order[j + 8 < t->count ? j + 8 : j]];
        __builtin_prefetch(matrices->a + later), __builtin_prefetch(columns + later);
        for (int32_t k = starts[t->order[j]]; k < starts[t->order[j] + 1]; k++) {
            const int32_t i = columns[k] < t->count ? t->position[columns[k]] : -1;
            for (const Matrix *m = matrices; i >= j && m < matrices + count; m++)
                m->factor[t->entry_start[s] + place[j] * height + place[i]] =
                    m->scale * (m->a[k] + m->shift * (m->b ? m->b[k] : i == j));
        }
    }
}

/* Each thread calls this with `work` of its own, which has 2 places for each row. They share
 * `next_task` and `is_done`, which come as zeros. Returns whether all pivots were positive.
 */
int64_t spde_factorise(const Structure *t, const Schedule *plan, const int32_t *starts,
                       const int32_t *columns, const Matrix *matrices, int64_t count,
                       atomic_int *next_task, atomic_char *is_done, int32_t *work)
{
    int32_t *place = work, *at = work + t->count;
    int is_sound = 1;
    for (int task; (task = atomic_fetch_add(next_task, 1)) < plan->tasks;)
        for (int32_t s = plan->stretches[task][0]; s < plan->stretches[task][1]; s++) {
            const Panel p = panel_of(t, 0, s);
            for (int32_t i = 0; i < p.height; i++)
                place[p.rows[i]] = i;
            fill(t, s, starts, columns, matrices, count, place);
            for (int64_t k = plan->update_start[s]; k < plan->update_start[s + 1]; k++) {
                const int32_t d = plan->updates[k][0], begin = plan->updates[k][1];
                const Panel source = panel_of(t, 0, d);
                int32_t end = begin;
                for (int64_t i = begin; i < source.height; i++)
                    end += (at[i] = place[source.rows[i]]) < p.width;
                while (!atomic_load_explicit(is_done + d, memory_order_acquire))
                    sched_yield();
                for (int64_t m = 0; m < count; m++) {
                    const double *factor = matrices[m].factor;
                    update(panel_of(t, factor, d), begin, end, panel_of(t, factor, s), at);
                }
            }
            for (int64_t m = 0; m < count && s < t->eliminated; m++)
                is_sound &= factorise_panel(panel_of(t, matrices[m].factor, s));
            atomic_store_explicit(is_done + s, 1, memory_order_release);
        }
    return is_sound;
}
