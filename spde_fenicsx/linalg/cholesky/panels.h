/* How a Cholesky factor is stored.
 *
 * Each supernode is a dense panel, column by column, with the reciprocals of its diagonal. Those
 * from `eliminated` on are left as the Schur complement.
 */
typedef struct {
    int64_t count, supernodes, eliminated;
    const int32_t *order, *position, *first, *rows;
    const int64_t *row_start, *entry_start;
} Structure;

typedef struct {
    double *entries;
    const int32_t *rows;
    int64_t first, width, height;
} Panel;

INLINE Panel panel_of(const Structure *t, const double *factor, int64_t s)
{
    return (Panel){(double *)factor + t->entry_start[s], t->rows + t->row_start[s], t->first[s],
                   t->first[s + 1] - t->first[s], t->row_start[s + 1] - t->row_start[s]};
}
