/* The Matern variogram from a table, and the kriging of sites from their neighbours.
 *
 * The table has a cubic for each 1/64 of an octave of the squared distance. So the bits of that
 * number are its place in the table, and no root or logarithm is taken.
 */
#include <math.h>
#include <stdint.h>
#include <string.h>

#ifndef __clang__
#pragma GCC optimize("O3")
#endif

typedef int64_t I;

/* So many sites are kriged side by side, which the compiler turns into vector instructions. */
#define LANES 8
#define EACH for (int l = 0; l < LANES; l++)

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
 * Its row of `weights` becomes the last row of the inverse Cholesky factor of their covariance. */
I spde_whitening_rows(const double *table, const double *points, const double *nuggets, I count,
                      I size, const I *sets, double *weights) {
    double L[size * (size + 1) / 2][LANES], x[size][3][LANES], w[size][LANES];
    for (I first = 0; first < count; first += LANES) {
        for (I i = 0; i < size; i++) {
            double(*row)[LANES] = L + i * (i + 1) / 2;
            EACH {
                I point = sets[(first + l < count ? first + l : first) * size + i];
                /* A missing neighbour lies far from all others. */
                for (int a = 0; a < 3; a++) x[i][a][l] = point < 0 ? 1e100 * (i + 1) : points[3 * point + a];
                row[i][l] = point < 0 ? 1 : 1 + nuggets[point];
            }
            for (I j = 0; j < i; j++) {
                double squares[LANES] = {0};
                for (int a = 0; a < 3; a++) EACH squares[l] += (x[i][a][l] - x[j][a][l]) * (x[i][a][l] - x[j][a][l]);
                EACH row[j][l] = 1 - variogram(table, squares[l]);
            }
        }
        /* The diagonal is kept as its reciprocal. */
        for (I j = 0; j < size; j++) {
            double(*above)[LANES] = L + j * (j + 1) / 2;
            for (I i = j; i < size; i++) {
                double(*row)[LANES] = L + i * (i + 1) / 2, rest[LANES];
                EACH rest[l] = row[j][l];
                for (I k = 0; k < j; k++) EACH rest[l] -= row[k][l] * above[k][l];
                if (i == j) EACH row[j][l] = 1 / sqrt(rest[l]);
                else EACH row[j][l] = rest[l] * above[j][l];
            }
        }
        for (I i = 0; i < size; i++) EACH w[i][l] = i == size - 1;
        for (I i = size - 1; i >= 0; i--) {
            double(*row)[LANES] = L + i * (i + 1) / 2;
            EACH w[i][l] *= row[i][l];
            for (I j = 0; j < i; j++) EACH w[j][l] -= row[j][l] * w[i][l];
            EACH if (first + l < count) weights[(first + l) * size + i] = w[i][l];
        }
    }
    return 0;
}
