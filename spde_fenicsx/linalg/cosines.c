/* The orthonormal cosine transform of type 1, with one line in each lane of the vector registers.
 *
 * A line has n + 1 values, for an even n. Folded with a sine, its transform follows from a real
 * Fourier transform of length n, and that from a complex one of length n / 2.
 */
#define MOST_RADIX 7

typedef struct {
    wide re, im;
} Complex;

/* turns[k] is the cosine and the sine of pi k / n, for k below 2 n. */
typedef const double (*Turns)[2];

INLINE Complex plus(Complex a, Complex b) { return (Complex){a.re + b.re, a.im + b.im}; }
INLINE Complex minus(Complex a, Complex b) { return (Complex){a.re - b.re, a.im - b.im}; }
INLINE Complex over_i(Complex a) { return (Complex){a.im, -a.re}; }

INLINE Complex turned_back(Complex a, const double *turn)
{
    return (Complex){a.re * turn[0] + a.im * turn[1], a.im * turn[0] - a.re * turn[1]};
}

INLINE void butterfly(const Complex *x, Complex *y, Turns turns, int64_t n, int R)
{
    if (R == 2) {
        y[0] = plus(x[0], x[1]), y[1] = minus(x[0], x[1]);
    } else if (R == 4) {
        const Complex even = plus(x[0], x[2]), odd = plus(x[1], x[3]);
        const Complex across = minus(x[0], x[2]), turned = over_i(minus(x[1], x[3]));
        y[0] = plus(even, odd), y[1] = plus(across, turned);
        y[2] = minus(even, odd), y[3] = minus(across, turned);
    } else {
        y[0] = x[0];
        UNROLLED for (int k = 1; k <= R / 2; k++) {
            Complex even = x[0], odd = {0};
            UNROLLED for (int j = 1; j <= R / 2; j++) {
                const double *turn = turns[j * k % R * (2 * n / R)];
                const Complex sum = plus(x[j], x[R - j]), difference = minus(x[j], x[R - j]);
                even.re += turn[0] * sum.re, even.im += turn[0] * sum.im;
                odd.re += turn[1] * difference.re, odd.im += turn[1] * difference.im;
            }
            y[0] = plus(y[0], plus(x[k], x[R - k]));
            y[k] = plus(even, over_i(odd)), y[R - k] = minus(even, over_i(odd));
        }
    }
}

/* One pass of Stockham's algorithm, after radices whose product is `done`. */
INLINE void pass(const Complex *from, Complex *to, Turns turns, int64_t n, int64_t done, int R)
{
    const int64_t left = n / 2 / done / R;
    for (int64_t p = 0; p < left; p++)
        for (int64_t q = 0; q < done; q++) {
            Complex x[MOST_RADIX], y[MOST_RADIX];
            UNROLLED for (int j = 0; j < R; j++)
                x[j] = from[q + done * (p + left * j)];
            butterfly(x, y, turns, n, R);
            UNROLLED for (int j = 0; j < R; j++)
                to[q + done * (R * p + j)] = j ? turned_back(y[j], turns[4 * done * p * j]) : y[0];
        }
}

/* The Fourier transform of the n / 2 values in x. It returns x or y, whichever has the result. */
static Complex *fourier(Complex *x, Complex *y, Turns turns, int64_t n)
{
    int64_t done = 1;
#define PASSES(R)                            \
    for (; n / 2 / done % R == 0; done *= R) { \
        Complex *const from = x;             \
        pass(from, y, turns, n, done, R);    \
        x = y, y = from;                     \
    }
    PASSES(4) PASSES(2) PASSES(3) PASSES(5) PASSES(7)
    return x;
}

/* The cosine transform of the n + 1 values in x. It returns x or y, whichever has the result. */
static wide *transformed(wide *x, wide *y, Turns turns, int64_t n)
{
    x[0] *= M_SQRT2, x[n] *= M_SQRT2;
    wide odd = (x[n] - x[0]) / 2;
    for (int64_t j = 0; j <= n / 2; j++) {
        const wide mean = (x[j] + x[n - j]) / 2, difference = x[j] - x[n - j];
        x[j] = mean - turns[j][1] * difference, x[n - j] = mean + turns[j][1] * difference;
        odd += turns[j][0] * difference;
    }
    const Complex *z = fourier((Complex *)x, (Complex *)y, turns, n);
    wide *result = z == (Complex *)x ? y : x;
    const double scale = sqrt(0.5 / n);
    odd *= 2 * scale;
    for (int64_t k = 0; k < n / 2; k++) {
        const Complex mirrored = {z[k ? n / 2 - k : 0].re, -z[k ? n / 2 - k : 0].im};
        const Complex odds = turned_back(over_i(minus(z[k], mirrored)), turns[2 * k]);
        const Complex mode = plus(plus(z[k], mirrored), odds);
        result[2 * k] = scale * mode.re, result[2 * k + 1] = odd -= scale * mode.im;
    }
    result[0] *= M_SQRT1_2, result[n] = M_SQRT2 * scale * (z[0].re - z[0].im);
    return result;
}

/* Overwrites values[outer][n + 1][inner] along its middle axis, for the lines from 8 `begin` to
 * 8 `end`. `work` is aligned, and has 16 (n + 2) places.
 */
void spde_cosines(double *values, int64_t outer, int64_t n, int64_t inner, Turns turns, wide *work,
                  int64_t begin, int64_t end)
{
    const int64_t lines = outer * inner;
    for (int64_t first = 8 * begin; first < 8 * end && first < lines; first += REGISTER_LANES) {
        double *line[REGISTER_LANES];
        for (int lane = 0; lane < REGISTER_LANES; lane++) {
            const int64_t k = first + lane < lines ? first + lane : lines - 1;
            line[lane] = values + k / inner * (n + 1) * inner + k % inner;
        }
        const int are_adjacent = line[REGISTER_LANES - 1] - line[0] == REGISTER_LANES - 1;
        for (int64_t j = 0; j <= n; j++)
            if (are_adjacent)
                work[j] = *(wide *)(line[0] + j * inner);
            else
                UNROLLED for (int lane = 0; lane < REGISTER_LANES; lane++)
                    work[j][lane] = line[lane][j * inner];
        const wide *result = transformed(work, work + n + 2, turns, n);
        for (int64_t j = 0; j <= n; j++)
            if (are_adjacent)
                *(wide *)(line[0] + j * inner) = result[j];
            else
                UNROLLED for (int lane = 0; lane < REGISTER_LANES; lane++)
                    line[lane][j * inner] = result[j][lane];
    }
}
