/* Runs a table of states over records, several at a time: each step waits for the last. */
#include "kernels.h"

enum { NO_MATCH, MATCH, UNSURE, START, COLUMNS = 257, LANES = 6, STRIDE = 16 };

typedef uint8_t Table[256][256];

static void run_rows(const Table next, const uint8_t *at_end, const Column *column,
                     const uint32_t *rows, size_t count, Output *matched, Output *unsure) {
    for (size_t first = 0; first < count; first += LANES) {
        const uint8_t *at[LANES];
        size_t length[LANES], state[LANES], shortest = SIZE_MAX, done = 0;
        for (size_t lane = 0; lane < LANES; lane++) {
            Span span = column->spans[rows[first + lane < count ? first + lane : first]];
            at[lane] = column->data + span.start;
            length[lane] = span.end - span.start;
            shortest = length[lane] < shortest ? length[lane] : shortest;
            state[lane] = length[lane] ? START : UNSURE;
        }
        for (bool is_open = true; is_open && done < shortest;) {
            for (size_t stop = shortest - done > STRIDE ? done + STRIDE : shortest; done < stop;
                 done++)
                for (size_t lane = 0; lane < LANES; lane++)
                    state[lane] = next[state[lane]][at[lane][done]];
            is_open = false;
            for (size_t lane = 0; lane < LANES; lane++) is_open |= state[lane] >= START;
        }
        for (size_t lane = 0; lane < LANES && first + lane < count; lane++) {
            size_t current = state[lane];
            for (size_t i = done; i < length[lane] && current >= START; i++)
                current = next[current][at[lane][i]];
            if (at_end[current] == MATCH) output_row(matched, rows[first + lane]);
            if (at_end[current] == UNSURE) output_row(unsure, rows[first + lane]);
        }
    }
}

KERNEL(run_automaton) {
    VIEW(data); VIEW(spans); VIEW(rows); VIEW(table); OUTPUT(matched); OUTPUT(unsure);
    Column column;
    size_t count;
    if (!PyArg_ParseTuple(args, "y*y*y*y*", &data, &spans, &rows, &table) ||
        !open_column(&column, &data, &spans) || !open_rows(&rows, column.count, &count) ||
        !require(table.len % COLUMNS == 0 && table.len <= 256 * COLUMNS, "bad table"))
        return NULL;
    uint8_t at_end[256] = {0}, (*next)[256] = calloc(256, 256); /* any byte is then a state */
    if (!next) return PyErr_NoMemory();
    for (Py_ssize_t state = 0; state < table.len / COLUMNS; state++) {
        memcpy(next[state], (const uint8_t *)table.buf + state * COLUMNS, 256);
        at_end[state] = ((const uint8_t *)table.buf)[state * COLUMNS + 256];
    }
    RELEASE_GIL(count);
    run_rows(next, at_end, &column, rows.buf, count, &matched, &unsure);
    RETAKE_GIL();
    free(next);
    return Py_BuildValue("NN", output_bytes(&matched), output_bytes(&unsure));
}

PyMethodDef automaton_kernels[] = {EXPORT(run_automaton), {0}};
