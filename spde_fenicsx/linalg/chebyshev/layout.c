/* Orders a matrix's rows in a band, and packs them for recurrence.c. */
#define CHUNK 8
#define UNSEEN (-1)

/* A row with more entries is not of a regular mesh of triangles. */
#define SHORT_ROW 8

static int are_joined(const int32_t *starts, const int32_t *columns, int32_t row, int32_t other)
{
    int is_found = 0;
    for (int32_t k = starts[row]; k < starts[row + 1] && k < starts[row] + SHORT_ROW; k++)
        is_found |= columns[k] == other;
    return is_found;
}

/* A breadth-first search from the first `seeds` rows of `queue`. Disconnected components follow one
 * another. On triangles, the rows of a level are ordered from one end of the level to the other.
 */
void spde_search(int64_t count, const int32_t *starts, const int32_t *columns, int64_t seeds,
                 int32_t *queue, int32_t *level)
{
    for (int64_t row = 0; row < count; row++)
        level[row] = UNSEEN;
    for (int64_t k = 0; k < seeds; k++)
        level[queue[k]] = 0;
    for (int64_t head = 0, tail = seeds, next = 0; head < count; head++) {
        if (head == tail) {
            while (level[next] != UNSEEN)
                next++;
            level[queue[tail++] = next] = head ? level[queue[head - 1]] + 1 : 0;
        }
        const int32_t row = queue[head], first = tail, stop = starts[row + 1];
        __builtin_prefetch(columns + starts[queue[head + 8 < tail ? head + 8 : head]]);
        for (int32_t k = starts[row]; k < stop; k++)
            if (columns[k] < count && level[columns[k]] == UNSEEN)
                level[queue[tail++] = columns[k]] = level[row] + 1;
        for (int64_t k = first; k + 1 < tail && stop - starts[row] <= SHORT_ROW; k++) {
            const int32_t child = queue[k];
            const int is_last = head + 1 < first && are_joined(starts, columns, child, queue[head + 1]);
            if (is_last || are_joined(starts, columns, queue[tail - 1], queue[k - 1]))
                queue[k] = queue[tail - 1], queue[tail - 1] = child;
        }
    }
}

/* Counts the nonzero off-diagonal entries of each row. Edges opposite right angles give zeros. */
void spde_lengths(const int32_t *starts, const int32_t *columns, const double *data,
                  int32_t *lengths, int64_t begin, int64_t end)
{
    for (int64_t row = begin; row < end; row++) {
        int32_t length = 0;
        for (int32_t k = starts[row]; k < starts[row + 1]; k++)
            length += data[k] != 0 && columns[k] != row;
        lengths[row] = length;
    }
}

/* Fills the chunks from `begin` to `end` with scale A + shift I. rows[i] is the row at position i,
 * or negative for padding. A chunk's last column is that of the whole pattern, zeros included: its
 * symmetry is what makes overwriting safe. `entries` and `diagonal` come as zeros.
 */
void spde_pack(const int32_t *starts, const int32_t *indices, const double *data, const int32_t *rows,
               const int32_t *position, double scale, double shift, const int64_t *first_slot,
               int32_t *all_columns, double *all_entries, double *diagonal, int32_t *last_columns,
               uint8_t *is_run, int64_t begin, int64_t end)
{
    for (int64_t chunk = begin; chunk < end; chunk++) {
        const int64_t slots = first_slot[chunk + 1] - first_slot[chunk];
        int32_t(*columns)[CHUNK] = (void *)(all_columns + CHUNK * first_slot[chunk]);
        double(*entries)[CHUNK] = (void *)(all_entries + CHUNK * first_slot[chunk]);
        int32_t last = chunk * CHUNK, breaks = 0;
        for (int32_t r = 0, own = chunk * CHUNK; r < CHUNK; r++, own++) {
            const int32_t row = rows[own], later = rows[chunk + 2 < end ? own + 2 * CHUNK : own];
            if (later >= 0)
                __builtin_prefetch(data + starts[later]), __builtin_prefetch(indices + starts[later]);
            int64_t slot = 0;
            for (int32_t k = row < 0 ? 0 : starts[row]; row >= 0 && k < starts[row + 1]; k++) {
                const int32_t column = position[indices[k]];
                last = column > last ? column : last;
                if (column == own) {
                    diagonal[own] = scale * data[k] + shift;
                } else if (data[k] != 0) {
                    int64_t at = slot++;
                    for (; slots < SHORT_ROW && at > 0 && columns[at - 1][r] > column; at--)
                        columns[at][r] = columns[at - 1][r], entries[at][r] = entries[at - 1][r];
                    columns[at][r] = column, entries[at][r] = scale * data[k];
                }
            }
            for (; slot < slots; slot++)
                columns[slot][r] = own;
            for (slot = 0; slot < slots; slot++)
                breaks |= columns[slot][r] - columns[slot][0] - r;
        }
        last_columns[chunk] = last, is_run[chunk] = !breaks;
        for (int64_t slot = 0; slot < slots && !breaks; slot++)
            all_columns[CHUNK * first_slot[chunk] + slot] = columns[slot][0];
    }
}
