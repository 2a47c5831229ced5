/* Normal quantiles of the words of Philox4x64-10 streams, as NumPy's Philox numbers them.
 *
 * The generator is from Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2,
 * 3". The rational functions are those of Wichura, "Algorithm AS 241: The percentage points of the
 * normal distribution", good to about 1e-16.
 */
#define TILE 256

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

/* Four uniform numbers less 1/2. Odd multiples of 2^-53 are exact, symmetric, and never 0 or 1. */
INLINE void four_uniforms(const uint64_t *key, uint64_t counter, uint64_t stream, double *out)
{
    uint64_t word[4] = {counter + 1, 0, stream, 0};
    UNROLLED for (uint64_t round = 0; round < 10; round++) {
        const unsigned __int128 left = (unsigned __int128)0xD2E7470EE14C6C93u * word[0];
        const unsigned __int128 right = (unsigned __int128)0xCA5A826395121157u * word[2];
        word[0] = (right >> 64) ^ word[1] ^ (key[0] + round * 0x9E3779B97F4A7C15u);
        word[2] = (left >> 64) ^ word[3] ^ (key[1] + round * 0xBB67AE8584CAA73Bu);
        word[1] = right, word[3] = left;
    }
    UNROLLED for (int i = 0; i < 4; i++)
        out[i] = (double)(int64_t)(word[i] >> 11 | 1) * 0x1p-53 - 0.5;
}

/* The quantiles of 1/2 + q for a tile. Both arrays are aligned to 64 bytes. */
void spde_quantiles(const double *q, double *z)
{
    for (int i = 0; i < TILE / REGISTER_LANES; i++) {
        const wide x = ((const wide *)q)[i];
        ((wide *)z)[i] = x * RATIO(CENTRE, 0.180625 - x * x);
    }
    /* The tails are listed first, since a branch on each number would be mispredicted. */
    int tails[TILE], count = 0;
    for (int i = 0; i < TILE; i++) {
        tails[count] = i;
        count += fabs(q[i]) > 0.425;
    }
    double depths[TILE];
    for (int t = 0; t < count; t++)
        depths[t] = -log(0.5 - fabs(q[tails[t]]));
    for (int t = 0; t < count; t++) {
        const double r = sqrt(depths[t]);
        z[tails[t]] = copysign(r <= 5 ? RATIO(TAIL, r - 1.6) : RATIO(FAR_TAIL, r - 5), q[tails[t]]);
    }
}

/* out[node - start][k] is word `node` of stream first + k. */
void spde_normals(const uint64_t *key, int64_t first, int64_t streams, int64_t start, int64_t stop,
                  double *out)
{
    _Alignas(64) double q[TILE], z[TILE];
    for (int64_t base = start - start % 4; base < stop; base += TILE) {
        const int64_t begin = base < start ? start : base;
        const int64_t end = base + TILE < stop ? base + TILE : stop;
        memset(q, 0, sizeof q);
        for (int64_t k = 0; k < streams; k++) {
            for (int64_t node = base; node < end; node += 4)
                four_uniforms(key, node / 4, first + k, q + (node - base));
            spde_quantiles(q, z);
            for (int64_t node = begin; node < end; node++)
                out[(node - start) * streams + k] = z[node - base];
        }
    }
}
