/* Runs a program that has no choices on many lines at once, one step after the other. A shortcut is then a
 * tight loop whose turns do not wait for one another. A line that fails a step is left to `extract_line`. */
#ifndef STREAMCLI_TEMPLATE_BATCHES_H
#define STREAMCLI_TEMPLATE_BATCHES_H

#include "template_shortcuts.h"
#include "template_values.h"

enum { BATCH_SIZE = 48, BATCH_READS = 72 }; /* lines, and bytes past the end of a line */

typedef struct {
    struct { At at, end; } lines[BATCH_SIZE]; /* what is left of those that are still being read */
    uint32_t rows[BATCH_SIZE], failed_rows[BATCH_SIZE];
    size_t count, failed;
} Batch;

/* Takes the steps before `last` in one line, without shortcuts. Returns false if the line has ended or failed,
 * in which case the batch's last line has taken its place. */
INLINE bool take_steps(Extractor *extractor, Batch *batch, size_t i, const Step *step, const Step *last) {
    At at = batch->lines[i].at, end = batch->lines[i].end, limit = end + BATCH_READS;
    extractor->row = batch->rows[i];
    for (; at && step < last; step++) {
        At start = at;
        if (step->operation > LITERAL) {
            if ((at = scan(step, at, end, limit)) && step->field >= 0) store_field(extractor, (Capture){step, start, at});
        } else if (step->operation == LITERAL) {
            at = after_literal(step, at, end, limit);
        } else if (ends_here(step, at, end)) {
            break;
        } else if (step->operation == END) {
            at = NULL;
        }
    }
    if (at && step == last) return batch->lines[i].at = at, true;
    if (!at) batch->failed_rows[batch->failed++] = batch->rows[i];
    batch->count--;
    batch->lines[i] = batch->lines[batch->count], batch->rows[i] = batch->rows[batch->count];
    return false;
}

/* Takes the steps before `last` in each line. */
__attribute__((noinline)) static void take_in_all(Extractor *extractor, Batch *batch, const Step *step, const Step *last) {
    for (size_t i = 0; i < batch->count;) i += take_steps(extractor, batch, i, step, last);
}

__attribute__((noinline)) static bool take_in_one(Extractor *extractor, Batch *batch, size_t i, const Step *step, const Step *last) {
    return take_steps(extractor, batch, i, step, last);
}

INLINE bool takes_rest(const Step *step) { return step->operation == TEXT && !step->length && step[1].operation == END; }

/* Whether what is left of the lines may have a backslash. One search of them all is faster than one of each. */
static bool may_have_escapes(const Batch *batch) {
    At least = batch->lines[0].at, most = least;
    for (size_t i = 0; i < batch->count; i++) {
        least = batch->lines[i].at < least ? batch->lines[i].at : least;
        most = batch->lines[i].end > most ? batch->lines[i].end : most;
    }
    return most - least > 512 * BATCH_SIZE || memchr(least, '\\', (size_t)(most - least));
}

/* Gives the last field what is left of each line. */
static void store_rests(Extractor *extractor, const Batch *batch, Step step) {
    size_t i = 0;
    Span *const spans = extractor->fields[step.field].spans;
    for (; i < batch->count && batch->lines[i].at == batch->lines[i].end; i++) spans[batch->rows[i]] = (Span){0, 0};
    if (i < batch->count && step.flags & ESCAPES && !may_have_escapes(batch)) step.flags &= ~ESCAPES;
    for (; i < batch->count; i++) {
        extractor->row = batch->rows[i];
        store_field(extractor, (Capture){&step, batch->lines[i].at, batch->lines[i].end});
    }
}

/* Passes over a number that is not wanted and has no literal after it, as at the end of many formats. */
static void skip_numbers(Extractor *extractor, Batch *batch, const Step *step) {
    for (size_t i = 0; i < batch->count;) {
        At at = batch->lines[i].at, stop = at + __builtin_ctz(outside_number(load16(at, at + 16)) | 1u << 16);
        if (stop > at && stop < at + 16 && stop <= batch->lines[i].end) batch->lines[i++].at = stop;
        else i += take_in_one(extractor, batch, i, step, step + 1);
    }
}

/* Takes a step's shortcut in the lines from `i` on, up to the first that it does not suit, and returns that one. */
INLINE size_t follow_shortcut(Extractor *extractor, Batch *batch, size_t i, const Step *step, Equal64 equal,
                              bool is_number, bool is_wanted) {
    const Shortcut shortcut = step->shortcut;
    const uint8_t first = *(At)&shortcut.stops[0], second = *(At)&shortcut.stops[1];
    for (const size_t count = batch->count; i < count; i++) {
        At at = batch->lines[i].at, end = batch->lines[i].end, stop = at;
        uint64_t stops, following;
        while (!(stops = is_number ? outside_number(load16(stop, stop + 16)) : equal(stop, first) | equal(stop, second)))
            if ((stop += is_number ? 16 : 64) >= end) return i;
        stop += __builtin_ctzll(stops);
        memcpy(&following, stop, 8);
        if (stop + shortcut.length > end || stop < at + shortcut.least || (following & shortcut.mask) != shortcut.word) break;
        batch->lines[i].at = stop + shortcut.length;
        if (!is_wanted) continue;
        extractor->row = batch->rows[i];
        store_field(extractor, (Capture){step, at, stop});
    }
    return i;
}

INLINE size_t follow_by(Extractor *extractor, Batch *batch, size_t i, const Step *step, Equal64 equal) {
    const bool is_number = step->operation == NUMBER;
    if (step->field >= 0) return follow_shortcut(extractor, batch, i, step, equal, is_number, true);
    return is_number ? follow_shortcut(extractor, batch, i, step, equal, true, false)
                     : follow_shortcut(extractor, batch, i, step, equal, false, false);
}

static size_t follow(Extractor *extractor, Batch *batch, size_t i, const Step *step) {
    return follow_by(extractor, batch, i, step, equal64);
}

#ifdef AVX2
AVX2 static size_t follow_avx2(Extractor *extractor, Batch *batch, size_t i, const Step *step) {
    return follow_by(extractor, batch, i, step, equal64_avx2);
}
#endif

#ifdef AVX512
AVX512 static size_t follow_avx512(Extractor *extractor, Batch *batch, size_t i, const Step *step) {
    return follow_by(extractor, batch, i, step, equal64_avx512);
}
#endif

/* Reads the lines of a batch. Those in `failed_rows` may have been given some of their fields. */
static void read_batch(Extractor *extractor, Batch *batch, const Step *step) {
    for (const Step *next; batch->count; step = next) {
        next = step + step->shortcut.steps;
        if (next > step) {
            for (size_t i = 0; (i = WIDEST(follow, extractor, batch, i, step)) < batch->count;)
                i += take_in_one(extractor, batch, i, step, next);
        } else if (takes_rest(step)) {
            if (step->field >= 0) store_rests(extractor, batch, *step);
            return;
        } else if (step->operation == NUMBER && step->field < 0) {
            skip_numbers(extractor, batch, next++);
        } else {
            while (next++->operation != END && !next->shortcut.steps && !takes_rest(next)) {}
            take_in_all(extractor, batch, step, next);
        }
    }
}

/* Cells are left out, since their shortcuts have further conditions, and already share their searches. */
static bool suits_batches(const Step *steps, size_t count) {
    for (const Step *step = steps; step < steps + count; step++)
        if (step->operation == CHOICE || step->operation == COMMIT || step->operation == CELL || step->operation == TABBED)
            return false;
    return true;
}

#endif
