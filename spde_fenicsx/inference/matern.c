/* The Matern variogram from a table, and the kriging of sites from their neighbours.
 *
 * The table has a cubic for each 1/64 of an octave of the squared distance. So the bits of that
 * number are its place in the table, and no root or logarithm is taken.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

typedef int64_t I;

/* So many sites are kriged side by side, one in each lane of a vector. */
#define LANES 4
#define EACH for (int l = 0; l < LANES; l++)
typedef double V __attribute__((vector_size(8 * LANES)));

static inline double variogram(const double *table, double square) {
    I bits;
    memcpy(&bits, &square, sizeof bits);
    I piece = (bits >> 46) - 64 * (1023 + LOWEST_OCTAVE);
    if ((uint64_t)piece >= 64 * OCTAVES) return piece >= 0;
    double t = (bits & ((1LL << 46) - 1)) * 0x1p-46;
    const double *c = table + 4 * piece;
    return c[0] + t * (c[1] + t * (c[2] + t * c[3]));
}

I spde_variogram(const double *table, I count, const double *squares, double *result) {
    for (I k = 0; k < count; k++) result[k] = variogram(table, squares[k]);
    return 0;
}

/* Each row of `sets` holds `size` numbers of points: neighbours or -1, and last the site itself.
 * Its row of `weights` becomes the last row of the inverse Cholesky factor of their covariance.
 * A point has three coordinates and a time. A second field has the variance `share`, and its
 * squared distances are `shrinkage` times the first's. */
I spde_whitening_rows(const double *table, const double *points, const double *nuggets,
                      double share, double shrinkage, I has_time, I count, I size, const I *sets,
                      double *weights) {
    /* Three rows of padding let the factorisation take four rows at a time. */
    V L[size + 3][size], x[size][4], w[size];
    memset(L, 0, sizeof L);
    for (I first = 0; first < count; first += LANES) {
        for (I i = 0; i < size; i++) {
            EACH {
                I point = sets[(first + l < count ? first + l : first) * size + i];
                /* A missing neighbour lies far from all others. */
                for (int a = 0; a < 4; a++)
                    x[i][a][l] = point < 0 ? 1e100 * (i + 1) : points[4 * point + a];
                L[i][i][l] = point < 0 ? 1 : 1 + share + nuggets[point];
            }
            for (I j = 0; j < i; j++) {
                V a = x[i][0] - x[j][0], b = x[i][1] - x[j][1], c = x[i][2] - x[j][2];
                L[i][j] = a * a + b * b + c * c;
            }
            double *row = (double *)L[i];
            for (I k = 0; k < i * LANES; k++) {
                double second = share ? share * (1 - variogram(table, shrinkage * row[k])) : 0;
                row[k] = 1 - variogram(table, row[k]) + second;
            }
            for (I j = 0; j < i && has_time; j++) EACH L[i][j][l] *= exp(-fabs(x[i][3][l] - x[j][3][l]));
        }
        for (I j = 0; j < size; j++) {
            V inverse = {0};
            for (I i = j; i < size; i += 4) {
                V a = L[i][j], b = L[i + 1][j], c = L[i + 2][j], d = L[i + 3][j];
                for (I k = 0; k < j; k++) {
                    V above = L[j][k];
                    a -= L[i][k] * above, b -= L[i + 1][k] * above;
                    c -= L[i + 2][k] * above, d -= L[i + 3][k] * above;
                }
                if (i == j) EACH inverse[l] = 1 / sqrt(a[l]);
                L[i][j] = a * inverse, L[i + 1][j] = b * inverse;
                L[i + 2][j] = c * inverse, L[i + 3][j] = d * inverse;
            }
            L[j][j] = inverse; /* the diagonal is kept as its reciprocal */
            w[j] = (V){0} + (double)(j == size - 1);
        }
        for (I i = size - 1; i >= 0; i--) {
            w[i] *= L[i][i];
            for (I j = 0; j < i; j++) w[j] -= L[i][j] * w[i];
            EACH if (first + l < count) weights[(first + l) * size + i] = w[i][l];
        }
    }
    return 0;
}
