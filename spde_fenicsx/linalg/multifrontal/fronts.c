/* The dense work of a multifrontal factorisation. factors.py has the mathematics.
 *
 * Each call handles a list of fronts in turn. A front has `own` unknowns and a `border`. Its panel
 * in the factor holds, by columns, the LU factors of F11 above X = F21 F11^-1. A front and its
 * parent pass each other one message on the border, which is allocated by the sender and freed by
 * the receiver, unless Python has lent the memory because the two are on different ranks.
 */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifndef __clang__
#pragma GCC optimize("O3")
#endif

typedef int64_t I;

typedef struct {
    I *start, *child_start, *children, *row_start, *columns, *border_start, *border;
} Tree;

typedef struct {
    void (*gemm)(char *, char *, int *, int *, int *, double *, double *, int *, double *, int *,
                 double *, double *, int *);
    void (*getrf)(int *, int *, double *, int *, int *, int *);
    double *panels;
    I *panel_start;
    int *pivots;
    I width;
} Factor;

typedef struct {
    double **messages;
    uint8_t *is_lent;
    I *place; /* of each node in the present front */
    I *map;   /* of each unknown of a child's border in the present front */
    double *work;
} Sweep;

/* One front, with sizes counted in unknowns. */
typedef struct {
    I number, first, own, border, size;
    double *panel;
    int *pivots;
} Front;

static int ascending(const void *a, const void *b) {
    return (*(const I *)a > *(const I *)b) - (*(const I *)a < *(const I *)b);
}

/* A border joins the later neighbours of the front's nodes and its children's borders. Gives -1
 * if `room` entries do not hold them all. `mark` starts below zero. */
I spde_find_borders(Tree *t, I fronts, I room, I *mark) {
    I end = t->border_start[0] = 0;
    for (I f = 0; f < fronts; f++) {
        I begin = end, stop = t->start[f + 1];
        for (I c = t->child_start[f] - 1; c < t->child_start[f + 1]; c++) {
            int is_own = c < t->child_start[f];
            I *nodes = is_own ? t->columns : t->border;
            I from = is_own ? t->row_start[t->start[f]] : t->border_start[t->children[c]];
            I to = is_own ? t->row_start[stop] : t->border_start[t->children[c] + 1];
            for (I k = from; k < to; k++) {
                if (nodes[k] < stop || mark[nodes[k]] == f) continue;
                if (end == room) return -1;
                mark[t->border[end++] = nodes[k]] = f;
            }
        }
        qsort(t->border + begin, end - begin, sizeof(I), ascending);
        t->border_start[f + 1] = end;
    }
    return end;
}

static Front enter(Tree *t, Factor *a, Sweep *s, I f) {
    I w = a->width, own = t->start[f + 1] - t->start[f];
    I border = t->border_start[f + 1] - t->border_start[f];
    for (I k = 0; k < own; k++) s->place[t->start[f] + k] = k;
    for (I k = 0; k < border; k++) s->place[t->border[t->border_start[f] + k]] = own + k;
    return (Front){f, w * t->start[f], w * own, w * border, w * (own + border),
                   a->panels + a->panel_start[f], a->pivots + w * t->start[f]};
}

/* Fills `map` for a child of the present front, and gives the size of its border. */
static I map_border(Tree *t, Sweep *s, I w, I child) {
    I count = 0;
    for (I k = t->border_start[child]; k < t->border_start[child + 1]; k++)
        for (I i = 0; i < w; i++) s->map[count++] = w * s->place[t->border[k]] + i;
    return count;
}

static double *new_message(Sweep *s, I f, I size) {
    if (!s->is_lent[f]) s->messages[f] = malloc((size + 1) * sizeof(double));
    return s->messages[f];
}

static void drop_message(Sweep *s, I f) {
    if (s->is_lent[f]) return;
    free(s->messages[f]);
    s->messages[f] = NULL;
}

I spde_drop_messages(Sweep *s, I fronts) {
    for (I f = 0; f < fronts; f++) drop_message(s, f);
    return 0;
}

/* C = beta C - op(A) op(B) */
static void subtract(Factor *a, char *ops, int m, int n, int k, double *A, int lda, double *B,
                     int ldb, double beta, double *C, int ldc) {
    if (m && n && k) a->gemm(ops, ops + 1, &m, &n, &k, &(double){-1}, A, &lda, B, &ldb, &beta, C, &ldc);
}

/* Solves from the right with a triangle. It halves the triangle until it is small, since the
 * libraries' products are much faster than their triangular solves. */
static void over_triangle(Factor *a, int is_upper, int m, int n, double *T, int ldt, double *B, int ldb) {
    if (n <= 16) {
        for (int step = 0; step < n; step++) {
            int j = is_upper ? step : n - 1 - step;
            double *restrict column = B + (I)j * ldb;
            for (int k = is_upper ? 0 : j + 1; k < (is_upper ? j : n); k++) {
                double entry = T[k + (I)j * ldt], *restrict other = B + (I)k * ldb;
                for (int i = 0; i < m; i++) column[i] -= entry * other[i];
            }
            double inverse = 1 / T[j + (I)j * ldt];
            if (is_upper)
                for (int i = 0; i < m; i++) column[i] *= inverse;
        }
        return;
    }
    int h = n / 2;
    double *T22 = T + h + (I)h * ldt, *B2 = B + (I)h * ldb;
    if (is_upper) {
        over_triangle(a, 1, m, h, T, ldt, B, ldb);
        subtract(a, "NN", m, n - h, h, B, ldb, T + (I)h * ldt, ldt, 1, B2, ldb);
        over_triangle(a, 1, m, n - h, T22, ldt, B2, ldb);
    } else {
        over_triangle(a, 0, m, n - h, T22, ldt, B2, ldb);
        subtract(a, "NN", m, h, n - h, B2, ldb, T + h, ldt, 1, B, ldb);
        over_triangle(a, 0, m, h, T, ldt, B, ldb);
    }
}

/* B, which has `rows` rows, becomes B F11^-1. */
static void over_pivot_block(Factor *a, Front *f, I rows, double *B, I ldb) {
    over_triangle(a, 1, rows, f->own, f->panel, f->size, B, ldb);
    over_triangle(a, 0, rows, f->own, f->panel, f->size, B, ldb);
    for (I j = f->own - 1; j >= 0; j--) {
        double *one = B + j * ldb, *other = B + (f->pivots[j] - 1) * ldb;
        for (I i = 0; i < rows && one != other; i++) {
            double kept = one[i];
            one[i] = other[i], other[i] = kept;
        }
    }
}

/* The matrix is the sum of `terms` Kronecker products of sparse entries with small blocks. */
I spde_factorise(Tree *t, Factor *a, Sweep *s, I *fronts, I count, double *entries, double *blocks,
                 I terms, double *log_determinant) {
    I w = a->width;
    for (I n = 0; n < count; n++) {
        Front f = enter(t, a, s, fronts[n]);
        I o = f.own, b = f.border, m = f.size;
        double *F = f.panel, *rest = new_message(s, f.number, b * b);
        if (!rest) return 1;
        memset(F, 0, m * o * sizeof(double));
        for (I j = 0; j < b; j++) {
            I top = j - j % 64; /* the products below work on whole blocks */
            memset(rest + j * b + top, 0, (b - top) * sizeof(double));
        }
        for (I node = t->start[f.number]; node < t->start[f.number + 1]; node++)
            for (I e = t->row_start[node]; e < t->row_start[node + 1]; e++) {
                double *corner = F + w * (s->place[t->columns[e]] + m * s->place[node]);
                for (I term = 0; term < terms; term++)
                    for (I j = 0; j < w; j++)
                        for (I i = 0; i < w; i++)
                            corner[i + j * m] += entries[e * terms + term] * blocks[(term * w + j) * w + i];
            }
        for (I c = t->child_start[f.number]; c < t->child_start[f.number + 1]; c++) {
            I child = t->children[c], size = map_border(t, s, w, child);
            for (I j = 0; j < size; j++) {
                I J = s->map[j], shift = J < o ? 0 : o;
                double *to = J < o ? F + J * m : rest + (J - o) * b;
                double *from = s->messages[child] + j * size;
                for (I i = j; i < size; i++) to[s->map[i] - shift] += from[i];
            }
            drop_message(s, child);
        }
        for (I j = 0; j < o; j++) {
            for (I i = 0; i < j; i++) F[i + j * m] = F[j + i * m];
            memcpy(s->work + j * b, F + o + j * m, b * sizeof(double));
        }
        a->getrf(&(int){o}, &(int){o}, F, &(int){m}, f.pivots, &(int){0});
        for (I j = 0; j < o; j++) *log_determinant += log(fabs(F[j + j * m]));
        over_pivot_block(a, &f, b, F + o, m);
        /* Only the lower triangle of F22 - X F21^T is needed. */
        for (I j = 0, step; j < b; j += step) {
            step = b - j > 1024 ? 256 : 64;
            subtract(a, "NT", b - j, b - j < step ? b - j : step, o, F + o + j, m, s->work + j, b, 1,
                     rest + j + j * b, b);
        }
    }
    return 0;
}

/* `x` holds `k` right-hand sides next to each other for each unknown. */
I spde_forward(Tree *t, Factor *a, Sweep *s, I *fronts, I count, double *x, I k) {
    for (I n = 0; n < count; n++) {
        Front f = enter(t, a, s, fronts[n]);
        double *own = x + f.first * k, *rest = new_message(s, f.number, f.border * k);
        if (!rest) return 1;
        memset(rest, 0, f.border * k * sizeof(double));
        for (I c = t->child_start[f.number]; c < t->child_start[f.number + 1]; c++) {
            I child = t->children[c], size = map_border(t, s, a->width, child);
            for (I j = 0; j < size; j++) {
                double *to = s->map[j] < f.own ? own + s->map[j] * k : rest + (s->map[j] - f.own) * k;
                for (I i = 0; i < k; i++) to[i] += s->messages[child][j * k + i];
            }
            drop_message(s, child);
        }
        subtract(a, "NT", k, f.border, f.own, own, k, f.panel + f.own, f.size, 1, rest, k);
    }
    return 0;
}

I spde_backward(Tree *t, Factor *a, Sweep *s, I *fronts, I count, double *x, I k) {
    for (I n = count - 1; n >= 0; n--) {
        Front f = enter(t, a, s, fronts[n]);
        double *own = x + f.first * k, *rest = s->messages[f.number];
        over_pivot_block(a, &f, k, own, k);
        subtract(a, "NN", k, f.own, f.border, rest, k, f.panel + f.own, f.size, 1, own, k);
        for (I c = t->child_start[f.number]; c < t->child_start[f.number + 1]; c++) {
            I child = t->children[c], size = map_border(t, s, a->width, child);
            double *to = new_message(s, child, size * k);
            if (!to) return 1;
            for (I j = 0; j < size; j++) {
                double *from = s->map[j] < f.own ? own + s->map[j] * k : rest + (s->map[j] - f.own) * k;
                memcpy(to + j * k, from, k * sizeof(double));
            }
        }
        drop_message(s, f.number);
    }
    return 0;
}

/* `result` gets the first entry of each block of the inverse on the matrix's pattern. */
I spde_invert(Tree *t, Factor *a, Sweep *s, I *fronts, I count, double *result) {
    I w = a->width;
    for (I n = count - 1; n >= 0; n--) {
        Front f = enter(t, a, s, fronts[n]);
        I o = f.own, b = f.border, m = f.size;
        double *Z = s->work, *X = f.panel + o, *rest = s->messages[f.number];
        for (I j = 0; j < o; j++) {
            memset(Z + j * m, 0, o * sizeof(double));
            Z[j + j * m] = 1;
        }
        over_pivot_block(a, &f, o, Z, m);
        subtract(a, "NN", b, o, b, rest, b, X, m, 0, Z + o, m);
        subtract(a, "TN", o, o, b, X, m, Z + o, m, 1, Z, m);
        /* If F11 is nearly singular, its large errors cancel further down only in the mean of the
         * two triangles, and not in one triangle and its mirror image. */
        for (I j = 0; j < o; j++)
            for (I i = j + 1; i < o; i++) Z[i + j * m] = (Z[i + j * m] + Z[j + i * m]) / 2;
        for (I node = t->start[f.number]; node < t->start[f.number + 1]; node++)
            for (I e = t->row_start[node]; e < t->row_start[node + 1]; e++)
                result[e] = Z[w * (s->place[t->columns[e]] + m * s->place[node])];
        for (I c = t->child_start[f.number]; c < t->child_start[f.number + 1]; c++) {
            I child = t->children[c], size = map_border(t, s, w, child);
            double *to = new_message(s, child, size * size);
            if (!to) return 1;
            for (I j = 0; j < size; j++) {
                I J = s->map[j], shift = J < o ? 0 : o;
                double *from = J < o ? Z + J * m : rest + (J - o) * b;
                for (I i = j; i < size; i++) to[i + j * size] = from[s->map[i] - shift];
            }
            for (I first = 0; first < size; first += 16) /* the mirror image, in strips */
                for (I j = first; j < size; j++)
                    for (I i = first; i < first + 16 && i < j; i++) to[i + j * size] = to[j + i * size];
        }
        drop_message(s, f.number);
    }
    return 0;
}
