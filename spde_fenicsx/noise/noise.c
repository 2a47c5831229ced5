/* Normal quantiles of the words of Philox4x64-10 streams, as NumPy's Philox numbers them.
 *
 * The generator is from Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2,
 * 3". The rational functions are those of Wichura, "Algorithm AS 241: The percentage points of the
 * normal distribution", good to about 1e-16.
 */
#if REGISTER_LANES > 2
#include <immintrin.h>
#endif

#define TILE 256
#define COUNTERS (TILE / 4)

typedef uint64_t words __attribute__((vector_size(8 * REGISTER_LANES)));

/* Numerator and denominator, highest power first. */
static const double CENTRE[2][8] = {
    {2.5090809287301226727e+3, 3.3430575583588128105e+4, 6.7265770927008700853e+4,
     4.5921953931549871457e+4, 1.3731693765509461125e+4, 1.9715909503065514427e+3,
     1.3314166789178437745e+2, 3.3871328727963666080e+0},
    {5.2264952788528545610e+3, 2.8729085735721942674e+4, 3.9307895800092710610e+4,
     2.1213794301586595867e+4, 5.3941960214247511077e+3, 6.8718700749205790830e+2,
     4.2313330701600911252e+1, 1}};
static const double TAIL[2][8] = {
    {7.74545014278341407640e-4, 2.27238449892691845833e-2, 2.41780725177450611770e-1,
     1.27045825245236838258e+0, 3.64784832476320460504e+0, 5.76949722146069140550e+0,
     4.63033784615654529590e+0, 1.42343711074968357734e+0},
    {1.05075007164441684324e-9, 5.47593808499534494600e-4, 1.51986665636164571966e-2,
     1.48103976427480074590e-1, 6.89767334985100004550e-1, 1.67638483018380384940e+0,
     2.05319162663775882187e+0, 1}};
static const double FAR_TAIL[2][8] = {
    {2.01033439929228813265e-7, 2.71155556874348757815e-5, 1.24266094738807843860e-3,
     2.65321895265761230930e-2, 2.96560571828504891230e-1, 1.78482653991729133580e+0,
     5.46378491116411436990e+0, 6.65790464350110377720e+0},
    {2.04426310338993978564e-15, 1.42151175831644588870e-7, 1.84631831751005468180e-5,
     7.86869131145613259100e-4, 1.48753612908506148525e-2, 1.36929880922735805310e-1,
     5.99832206555887937690e-1, 1}};

#define HORNER(c, x) \
    (((((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]) * x + c[6]) * x + c[7])
#define RATIO(table, x) (HORNER(table[0], (x)) / HORNER(table[1], (x)))

/* The low halves of the 128-bit products, and their high halves in `high`. */
INLINE words multiply(words x, uint64_t factor, words *high)
{
#if REGISTER_LANES > 2
#if REGISTER_LANES == 8
#define TIMES(a, b) ((words)_mm512_mul_epu32((__m512i)(a), _mm512_set1_epi64(b)))
#elif defined(__AVX2__)
#define TIMES(a, b) ((words)_mm256_mul_epu32((__m256i)(a), _mm256_set1_epi64x(b)))
#else
#define TIMES(a, b) (((a) & UINT32_MAX) * (uint32_t)(b))
#endif
    const words low = TIMES(x, factor), middle = TIMES(x >> 32, factor) + (low >> 32);
    const words other = TIMES(x, factor >> 32) + (middle & UINT32_MAX);
    *high = TIMES(x >> 32, factor >> 32) + (middle >> 32) + (other >> 32);
    return other << 32 | (low & UINT32_MAX);
#else
    const unsigned __int128 one = (unsigned __int128)factor * x[0];
    const unsigned __int128 two = (unsigned __int128)factor * x[1];
    *high = (words){one >> 64, two >> 64};
    return (words){one, two};
#endif
}

/* q[i][c] is word i of counter first + c, as a uniform number less 1/2. Odd multiples of 2^-53 are
 * exact, symmetric, and never 0 or 1.
 */
static void uniforms(const uint64_t *key, uint64_t first, uint64_t stream, double (*q)[COUNTERS])
{
    for (int c = 0; c < COUNTERS; c += 2 * REGISTER_LANES) {
        words word[2][4] = {0}, left, right;
        UNROLLED for (int j = 0; j < 2; j++) {
            UNROLLED for (int lane = 0; lane < REGISTER_LANES; lane++)
                word[j][0][lane] = j * REGISTER_LANES + lane;
            word[j][0] += first + c + 1, word[j][2] += stream;
        }
        UNROLLED for (uint64_t round = 0; round < 10; round++)
            UNROLLED for (int j = 0; j < 2; j++) {
                const words three = multiply(word[j][0], 0xD2E7470EE14C6C93u, &left);
                const words one = multiply(word[j][2], 0xCA5A826395121157u, &right);
                word[j][0] = right ^ word[j][1] ^ (key[0] + round * 0x9E3779B97F4A7C15u);
                word[j][2] = left ^ word[j][3] ^ (key[1] + round * 0xBB67AE8584CAA73Bu);
                word[j][1] = one, word[j][3] = three;
            }
        UNROLLED for (int j = 0; j < 2; j++)
            UNROLLED for (int i = 0; i < 4; i++) {
                const wide from_one_to_two = (wide)(word[j][i] >> 12 | 0x3FF0000000000000u);
                ((wide *)(q[i] + c))[j] = from_one_to_two - 1.5 + 0x1p-53;
            }
    }
}

/* For positive x that is not subnormal, by the series of atanh for a mantissa from 0.7 to 1.4. */
INLINE wide logarithm(wide x)
{
    const words exponent = ((words)x + (0x3FF0000000000000u - 0x3FE6A09E667F3BCDu)) >> 52;
    const wide mantissa = (wide)((words)x - ((exponent - 1023) << 52));
    const wide s = (mantissa - 1) / (mantissa + 1);
    wide series = {0};
    UNROLLED for (int k = 19; k > 0; k -= 2)
        series = series * (s * s) + 2.0 / k;
    const wide doublings = (wide)(exponent | 0x4330000000000000u) - (0x1p52 + 1023);
    return doublings * 0.6931471805599453 + s * series;
}

/* The quantiles of 1/2 + q for a tile. */
void spde_quantiles(const double *q, double *z)
{
    for (int i = 0; i < TILE / REGISTER_LANES; i++) {
        const wide x = ((const wide *)q)[i];
        ((wide *)z)[i] = x * RATIO(CENTRE, 0.180625 - x * x);
    }
    /* The tails are listed first, since a branch on each number would be mispredicted. */
    int tails[TILE], count = 0;
    UNROLLED for (int i = 0; i < TILE; i++) {
        tails[count] = i;
        count += fabs(q[i]) > 0.425;
    }
    double depths[TILE], sizes[TILE];
    for (int t = 0; t < count || t % REGISTER_LANES; t++)
        depths[t] = t < count ? 0.5 - fabs(q[tails[t]]) : 0.5;
    for (int t = 0; t < count; t += REGISTER_LANES) {
        *(wide *)(depths + t) = -logarithm(*(wide *)(depths + t));
        for (int lane = 0; lane < REGISTER_LANES; lane++)
            depths[t + lane] = sqrt(depths[t + lane]);
        *(wide *)(sizes + t) = RATIO(TAIL, *(wide *)(depths + t) - 1.6);
    }
    for (int t = 0; t < count; t++) {
        const double r = depths[t];
        z[tails[t]] = copysign(r <= 5 ? sizes[t] : RATIO(FAR_TAIL, r - 5), q[tails[t]]);
    }
}

/* out[node - start][k] is word `node` of stream first + k. */
void spde_normals(const uint64_t *key, int64_t first, int64_t streams, int64_t start, int64_t stop,
                  double *out)
{
    _Alignas(64) double q[4][COUNTERS], z[4][COUNTERS];
    for (int64_t base = start - start % 4; base < stop; base += TILE) {
        const int64_t begin = base < start ? start : base;
        const int64_t end = base + TILE < stop ? base + TILE : stop;
        for (int64_t k = 0; k < streams; k++) {
            uniforms(key, base / 4, first + k, q);
            spde_quantiles(*q, *z);
            double *to = out + (base - start) * streams + k;
            if (end - begin == TILE) {
                for (int c = 0; c < COUNTERS; c++)
                    UNROLLED for (int i = 0; i < 4; i++)
                        to[(4 * c + i) * streams] = z[i][c];
                for (int line = 0; line < TILE; line += 8) /* a share of the next tile */
                    __builtin_prefetch(to - k + (streams + k) * TILE + line, 1, 2);
            } else {
                for (int64_t node = begin - base; node < end - base; node++)
                    to[node * streams] = z[node % 4][node / 4];
            }
        }
    }
}
