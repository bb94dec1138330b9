/* Finds the records of a block: lines, or CSV rows whose quotes may hold line ends. */
#include "kernels.h"

enum { BATCH_ENDS = 512, FIRST = 1, LAST = 2 };

typedef struct {
    const uint8_t *data;
    uint8_t terminator, filler; /* a record of blanks and `filler` alone is no record */
    uint32_t start, longest;
    size_t lines;
    Output spans;
    bool is_spaced; /* spaces may come before a field's opening quote */
    uint64_t width, flaws; /* the cells that a row should have; whether one may not */
    uint8_t is_odd[256]; /* as a record's FIRST or LAST byte */
} Splitter;

static bool is_empty(const uint8_t *at, const uint8_t *end, uint8_t filler) {
    while (at < end && (is_blank(*at) || *at == filler)) at++;
    return at == end;
}

/* Where files were joined a byte-order mark may start a line, and after a crash a run of NULs. */
static uint32_t after_debris(const uint8_t *data, uint32_t start, uint32_t end) {
    uint32_t at = start;
    while (at < end && !data[at]) at++;
    if (at - start < 4) at = start;
    return end - at >= 3 && !memcmp(data + at, "\xef\xbb\xbf", 3) ? at + 3 : at;
}

/* Ends a record at each of `ends`. */
static void add_records(Splitter *splitter, const uint32_t *ends, size_t count) {
    Span *out = output_room(&splitter->spans, count * sizeof(Span)), *first = out;
    if (!out) return;
    const uint8_t *data = splitter->data, filler = splitter->filler;
    const bool is_text = splitter->terminator == '\n';
    uint32_t start = splitter->start, longest = splitter->longest;
    for (size_t i = 0; i < count; start = ends[i++] + 1) {
        uint32_t end = ends[i];
        if (__builtin_expect(is_text && end > start && splitter->is_odd[data[start]], 0))
            start = after_debris(data, start, end);
        if (end == start) continue;
        end -= is_text & (data[end - 1] == '\r');
        longest = end - start > longest ? end - start : longest;
        if (__builtin_expect(data[start] <= ' ' || data[start] == filler, 0) && is_text &&
            is_empty(data + start, data + end, filler))
            continue;
        *out++ = (Span){start, end};
    }
    splitter->start = start;
    splitter->longest = longest;
    splitter->spans.size += (size_t)(out - first) * sizeof(Span);
}

/* The same, with no branch, unless a record is empty, has a CR or starts with a blank. */
INLINE void add_plain_records(Splitter *splitter, const uint32_t *restrict ends, size_t count) {
    Span *restrict out = output_room(&splitter->spans, count * sizeof(Span));
    if (!out || !count) return;
    const uint8_t *data = splitter->data, *is_odd = splitter->is_odd;
    uint32_t longest = ends[0] - splitter->start, odd = is_odd[data[splitter->start]] & FIRST;
    uint32_t odd_firsts = 0, odd_lasts = ends[0] ? is_odd[data[ends[0] - 1]] : 0;
    out[0] = (Span){splitter->start, ends[0]};
    for (size_t i = 1; i < count; i++) {
        out[i] = (Span){ends[i - 1] + 1, ends[i]};
        longest = ends[i] - ends[i - 1] - 1 > longest ? ends[i] - ends[i - 1] - 1 : longest;
    }
#pragma GCC unroll 4
    for (size_t i = 1; i < count; i++) {
        odd_firsts |= is_odd[data[(size_t)ends[i - 1] + 1]];
        odd_lasts |= is_odd[data[(size_t)ends[i] - 1]];
    }
    if (odd | (odd_firsts & FIRST) | (odd_lasts & LAST)) {
        add_records(splitter, ends, count);
        return;
    }
    splitter->start = ends[count - 1] + 1;
    splitter->longest = longest > splitter->longest ? longest : splitter->longest;
    splitter->spans.size += count * sizeof(Span);
}

/* Writes past the last bit rather than branch on a count that no predictor can guess.
 * `volatile` keeps the compiler from packing the stores into a vector, which is slower. */
INLINE uint32_t *add_bits(uint32_t *out, uint64_t mask, uint32_t base) {
    int count = __builtin_popcountll(mask);
    volatile uint32_t *at = out;
    mask |= (uint64_t)1 << 63;
    *at++ = base + (uint32_t)__builtin_ctzll(mask);
    while (at < out + count)
        for (int i = 0; i < 5; i++) {
            mask &= mask - 1;
            *at++ = base + (uint32_t)(mask ? __builtin_ctzll(mask) : 64);
        }
    return out + count;
}

typedef uint32_t *AddBits(uint32_t *, uint64_t, uint32_t);

INLINE void scan_lines(Splitter *splitter, uint32_t end, Equal64 equal, AddBits add_ends) {
    uint32_t ends[BATCH_ENDS + 128], at = splitter->start;
    const uint8_t *data = splitter->data, terminator = splitter->terminator;
    while (at < end) {
        uint32_t *out = ends;
        for (; end - at >= 64 && out < ends + BATCH_ENDS; at += 64)
            out = add_ends(out, equal(data + at, terminator), at);
        if (out < ends + BATCH_ENDS)
            for (; at < end; at++)
                if (data[at] == terminator) *out++ = at;
        splitter->lines += (size_t)(out - ends);
        add_plain_records(splitter, ends, (size_t)(out - ends));
    }
    if (splitter->start < end) add_records(splitter, &end, 1);
}

/* One row, byte by byte: a quote opens only at the start of a field. False if it never closes.
 * One that spans lines and closes in the middle of a cell was stray: its line ends the row. */
static bool add_irregular_row(Splitter *splitter, uint32_t end) {
    enum { FIELD_START, PLAIN, QUOTED, CLOSED } state = FIELD_START;
    uint32_t at = splitter->start, first_break = 0, cells = 1;
    for (; at < end && (state == QUOTED || splitter->data[at] != splitter->terminator); at++) {
        uint8_t byte = splitter->data[at];
        if (state == QUOTED && byte == splitter->terminator && !first_break) first_break = at;
        cells += state != QUOTED && byte == splitter->filler;
        splitter->flaws |= state == CLOSED && byte != '"' && byte != splitter->filler &&
                             (byte != '\r' || at + 1 == end || splitter->data[at + 1] != '\n');
        if (state == CLOSED && byte != '"' && first_break) {
            if (byte != splitter->filler && byte != '\r') {
                at = first_break;
                break;
            }
            first_break = 0;
        }
        if (byte == '"' && state != PLAIN) state = state == QUOTED ? CLOSED : QUOTED;
        else if (state == FIELD_START && byte == ' ' && splitter->is_spaced) continue;
        else if (state != QUOTED) state = byte == splitter->filler ? FIELD_START : PLAIN;
    }
    splitter->flaws |= splitter->width && cells != splitter->width;
    if (state != QUOTED) add_records(splitter, &at, 1);
    return state != QUOTED;
}

/* Not zero if a row that ends in these 64 bytes has another width. Most hold one end at most. */
INLINE uint64_t count_cells(uint64_t marks, uint64_t breaks, uint64_t *cells, uint64_t width) {
    uint64_t flaws = 0;
    do {
        uint64_t before = (breaks - 1) & ~breaks, has_end = 0 - (uint64_t)(breaks != 0);
        *cells += (uint64_t)__builtin_popcountll(marks & before);
        flaws |= (*cells ^ width) & has_end;
        *cells -= (*cells - 1) & has_end;
        marks &= ~before;
    } while (breaks &= breaks - 1);
    *cells += (uint64_t)__builtin_popcountll(marks);
    return flaws;
}

/* Those from `at` up to the next record. */
INLINE void count_lines(Splitter *splitter, uint32_t at, uint32_t end, Equal64 equal) {
    end = splitter->start < end ? splitter->start : end;
    for (; at + 64 <= end; at += 64)
        splitter->lines += (size_t)__builtin_popcountll(equal(splitter->data + at, splitter->terminator));
    for (; at < end; at++) splitter->lines += splitter->data[at] == splitter->terminator;
}

/* The bit masks of 64 bytes. They have a long latency, so `scan_rows` computes MASKS_AHEAD of them at a time. */
typedef struct { uint64_t quotes, odd_quotes, breaks, marks; } Masks;
enum { MASKS_AHEAD = 16 };

/* While quotes open at the start of a field, and none that holds a line end closes in the middle
 * of one, their parity tells all. */
INLINE void scan_rows(Splitter *splitter, uint32_t end, Equal64 equal, Parity parity) {
    uint32_t ends[BATCH_ENDS + 128];
    const uint8_t *data = splitter->data, terminator = splitter->terminator;
    const uint8_t delimiter = splitter->filler;
    const uint64_t width = splitter->width;
    while (splitter->start < end && !splitter->spans.failed) {
        uint64_t inside = 0, may_open = 1, has_closed = 0, flaws = 0, cells = 1, loose = 0;
        uint32_t *out = ends, first = splitter->start;
        bool spans_lines = false;
        Masks ahead[MASKS_AHEAD];
        for (uint32_t at = first, next = 0; end - at >= 64 && out < ends + BATCH_ENDS; at += 64, next = (next + 1) % MASKS_AHEAD) {
            for (uint32_t i = 0; !next && i < MASKS_AHEAD && end - at >= 64 * (i + 1); i++) {
                const At bytes = data + at + 64 * i;
                const uint64_t quotes = equal(bytes, '"');
                ahead[i] = (Masks){quotes, parity(quotes), equal(bytes, terminator), equal(bytes, delimiter)};
            }
            uint64_t quotes = ahead[next].quotes, breaks = ahead[next].breaks;
            uint64_t marks = ahead[next].marks, edges = quotes | breaks | marks;
            uint64_t quoted = ahead[next].odd_quotes ^ inside;
            if (quoted & quotes & ~(edges << 1 | may_open)) break;
            spans_lines |= (quoted & breaks) != 0;
            breaks &= ~quoted;
            uint64_t after_closers = ((quotes & ~quoted) << 1 | has_closed) & ~edges;
            if (after_closers) after_closers &= ~(equal(data + at, '\r') & breaks >> 1);
            if (after_closers && spans_lines) break;
            loose |= after_closers;
            out = add_bits(out, breaks, at);
            flaws |= count_cells(marks & ~quoted, breaks, &cells, width);
            has_closed = (quotes & ~quoted) >> 63;
            inside = 0 - (quoted >> 63);
            may_open = edges >> 63;
        }
        splitter->flaws |= (width ? flaws : 0) | loose;
        add_plain_records(splitter, ends, (size_t)(out - ends));
        if (spans_lines) count_lines(splitter, first, end, equal);
        else splitter->lines += (size_t)(out - ends);
        first = splitter->start;
        if (first >= end || !add_irregular_row(splitter, end)) return;
        count_lines(splitter, first, end, equal);
    }
}

#ifdef AVX2
AVX2 static void scan_avx2(Splitter *splitter, uint32_t end, bool quoting) {
    if (quoting) scan_rows(splitter, end, equal64_avx2, parity_avx2);
    else scan_lines(splitter, end, equal64_avx2, add_bits);
}
#endif

#ifdef AVX512
AVX512 static void scan_avx512(Splitter *splitter, uint32_t end, bool quoting) {
    if (quoting) scan_rows(splitter, end, equal64_avx512, parity_avx2);
    else scan_lines(splitter, end, equal64_avx512, add_bits_avx512);
}
#endif

static void scan(Splitter *splitter, uint32_t end, bool quoting) {
    if (quoting) scan_rows(splitter, end, equal64, parity);
    else scan_lines(splitter, end, equal64, add_bits);
}

KEYWORD_KERNEL(split_records) {
    KEYWORDS("", "", "", "", "", "", "quoting");
    VIEW(data); VIEW(filler);
    Py_ssize_t start, end, width;
    char terminator;
    int quoting;
    if (!PARSE_KEYWORDS("y*nncy*n$p", &data, &start, &end, &terminator, &filler, &width, &quoting) ||
        !require(0 <= start && start <= end && end <= data.len && end < UINT32_MAX, "bad range") ||
        !require(filler.len > 0, "no filler"))
        return NULL;
    Splitter splitter = {.data = data.buf, .terminator = (uint8_t)terminator, .start = (uint32_t)start,
                         .filler = *(uint8_t *)filler.buf, .is_spaced = filler.len > 1,
                         .width = (uint64_t)width, .flaws = !quoting};
    splitter.is_odd[' '] = splitter.is_odd['\t'] = splitter.is_odd[splitter.filler] = FIRST;
    splitter.is_odd[splitter.terminator] = splitter.is_odd[0] = splitter.is_odd[0xef] = FIRST;
    splitter.is_odd['\r'] = FIRST | LAST;
    output_room(&splitter.spans, (size_t)(end - start < 1 << 19 ? end - start : 1 << 19));
    RELEASE_GIL((end - start) / 16);
    WIDEST(scan, &splitter, (uint32_t)end, quoting);
    RETAKE_GIL();
    PyObject *spans = output_bytes(&splitter.spans);
    output_free(&splitter.spans);
    Py_ssize_t reached = splitter.start < end ? splitter.start : end;
    return Py_BuildValue("NnInO", spans, (Py_ssize_t)splitter.lines, splitter.longest, reached,
                         splitter.flaws ? Py_False : Py_True);
}

PyMethodDef splitting_kernels[] = {KEYWORD_EXPORT(split_records), {0}};
