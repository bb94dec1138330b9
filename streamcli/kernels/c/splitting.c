/* Finds the records of a block: lines, or CSV rows whose quotes may hold line ends. */
#include "bit_lists.h"

enum { BATCH_ENDS = 512, BYTES_AHEAD = 2048, FIRST = 1, LAST = 2 };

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

INLINE void scan_lines(Splitter *splitter, uint32_t end, Equal64 equal, AddBits add_ends) {
    uint32_t ends[BATCH_ENDS + 128], at = splitter->start;
    const uint8_t *data = splitter->data, terminator = splitter->terminator;
    while (at < end) {
        uint32_t *out = ends;
        for (; end - at >= 64 && out < ends + BATCH_ENDS; at += 64) {
            __builtin_prefetch(data + at + BYTES_AHEAD);
            out = add_ends(out, equal(data + at, terminator), at);
        }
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

/* Those from `at` up to the next record. */
INLINE void count_lines(Splitter *splitter, uint32_t at, uint32_t end, Equal64 equal) {
    end = splitter->start < end ? splitter->start : end;
    for (; at + 64 <= end; at += 64)
        splitter->lines += (size_t)__builtin_popcountll(equal(splitter->data + at, splitter->terminator));
    for (; at < end; at++) splitter->lines += splitter->data[at] == splitter->terminator;
}

/* Rows are scanned a stretch at a time, in which each word of 64 bytes becomes a few bit masks. */
enum { STRETCH = 32 };
typedef struct {
    /* These two have the masks of the word before the stretch at index 0, and those of its own from 1. */
    uint64_t quotes[STRETCH + 1], bare[STRETCH + 1]; /* a bare byte is outside quotes, and has no special meaning */
    uint64_t quoted[STRETCH]; /* from each opening quote up to its closing one */
    uint64_t breaks[STRETCH], marks[STRETCH]; /* the terminators and the delimiters */
} Masks;

/* `inside` is all ones while a quote is open. The first loop does no more than it must, since the second vectorises. */
INLINE void find_masks(Masks *masks, const Splitter *splitter, At at, uint32_t words, uint64_t *inside, Equal64 equal) {
    const uint8_t terminator = splitter->terminator, delimiter = splitter->filler;
    masks->quotes[0] = masks->quotes[STRETCH], masks->bare[0] = masks->bare[STRETCH];
    for (size_t word = 0; word < words; word++, at += 64) {
        __builtin_prefetch(at + BYTES_AHEAD);
        const uint64_t quotes = equal(at, '"'), breaks = equal(at, terminator), marks = equal(at, delimiter);
        masks->quotes[word + 1] = quotes, masks->breaks[word] = breaks, masks->marks[word] = marks;
        masks->quoted[word] = *inside;
        *inside ^= 0 - (uint64_t)__builtin_parityll(quotes);
    }
    for (size_t word = 0; word < words; word++) {
        uint64_t odd = masks->quotes[word + 1]; /* what `parity` gives, whose loop would keep this one from vectorising */
        odd ^= odd << 1, odd ^= odd << 2, odd ^= odd << 4, odd ^= odd << 8, odd ^= odd << 16, odd ^= odd << 32;
        masks->quoted[word] ^= odd;
        masks->bare[word + 1] = ~(masks->quotes[word + 1] | masks->breaks[word] | masks->marks[word] | masks->quoted[word]);
    }
}

/* The bytes of a word that are in `second` and follow one that is in `first`. */
INLINE uint64_t pairs_in(const uint64_t *first, const uint64_t *second, size_t word) {
    return (first[word + 1] << 1 | first[word] >> 63) & second[word + 1];
}

/* Returns for how many words the parity of quotes tells all: while quotes open at the start of a field,
 * and none that holds a line end closes in the middle of one. */
INLINE uint32_t count_regular_words(const Masks *masks, Splitter *splitter, At at, uint32_t words, bool *spans_lines, Equal64 equal) {
    uint64_t unusual = 0, quoted_breaks = 0; /* this loop vectorises, and mostly finds nothing */
    for (size_t word = 0; word < words; word++) {
        unusual |= pairs_in(masks->bare, masks->quotes, word) | pairs_in(masks->quotes, masks->bare, word);
        quoted_breaks |= masks->quoted[word] & masks->breaks[word];
    }
    if (!unusual) *spans_lines |= quoted_breaks != 0;
    for (uint32_t word = 0; unusual && word < words; word++, at += 64) {
        if (pairs_in(masks->bare, masks->quotes, word)) return word;
        *spans_lines |= (masks->quoted[word] & masks->breaks[word]) != 0;
        const uint64_t returns = equal(at, '\r') & (masks->breaks[word] & ~masks->quoted[word]) >> 1;
        if (!(pairs_in(masks->quotes, masks->bare, word) & ~returns)) continue;
        if (*spans_lines) return word;
        splitter->flaws = true;
    }
    return words;
}

/* Which of the set bits of `all`, counted from the lowest, are also in `some`. */
typedef uint64_t RanksOf(uint64_t some, uint64_t all);

INLINE uint64_t ranks_of(uint64_t some, uint64_t all) {
    uint64_t ranks = 0;
    do ranks |= (uint64_t)(some != 0) << (__builtin_popcountll(all & (some - 1) & ~some) & 63);
    while (some &= some - 1);
    return ranks;
}

/* Where all rows are as wide as they should be, every `width`th of the bytes that end a cell ends a row. */
typedef struct {
    uint64_t width, row_ends; /* `row_ends` has every `width`th bit set */
    uint64_t marks_left, flaws; /* the delimiters that must come before the next row ends */
} WidthCheck;

INLINE void check_widths(WidthCheck *check, uint64_t marks, uint64_t breaks, RanksOf ranks) {
    const uint64_t cells = (uint64_t)__builtin_popcountll(marks | breaks);
    const uint64_t expected = check->marks_left < 64 ? check->row_ends << check->marks_left : 0;
    check->flaws |= ranks(breaks, marks | breaks) ^ (cells < 64 ? expected & ~(UINT64_MAX << cells) : expected);
    check->marks_left += check->width * (uint64_t)__builtin_popcountll(breaks) - cells;
}

INLINE void scan_rows(Splitter *splitter, uint32_t end, Equal64 equal, AddBits add_ends, RanksOf ranks) {
    uint32_t ends[BATCH_ENDS + 64 * STRETCH + 64];
    const uint64_t width = splitter->width;
    uint64_t row_ends = 0;
    for (uint64_t bit = 0; width && bit < 64; bit += width) row_ends |= (uint64_t)1 << bit;
    while (splitter->start < end && !splitter->spans.failed) {
        WidthCheck check = {width, row_ends, width - 1, 0};
        uint32_t *out = ends, first = splitter->start;
        uint64_t inside = 0;
        bool spans_lines = false;
        Masks masks;
        masks.quotes[STRETCH] = masks.bare[STRETCH] = 0;
        for (uint32_t at = first, words = STRETCH; words == STRETCH && out < ends + BATCH_ENDS;) {
            words = (end - at) / 64 < STRETCH ? (end - at) / 64 : STRETCH;
            find_masks(&masks, splitter, splitter->data + at, words, &inside, equal);
            words = count_regular_words(&masks, splitter, splitter->data + at, words, &spans_lines, equal);
            for (size_t word = 0; word < words; word++, at += 64) {
                const uint64_t breaks = masks.breaks[word] & ~masks.quoted[word];
                out = add_ends(out, breaks, at);
                check_widths(&check, masks.marks[word] & ~masks.quoted[word], breaks, ranks);
            }
        }
        splitter->flaws |= width ? check.flaws : 0;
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
    if (quoting) scan_rows(splitter, end, equal64_avx2, add_bits, ranks_of);
    else scan_lines(splitter, end, equal64_avx2, add_bits);
}
#endif

#ifdef AVX512
/* Some processors that have only AVX2 are very slow at this instruction. */
AVX512 INLINE uint64_t ranks_of_avx512(uint64_t some, uint64_t all) { return _pext_u64(some, all); }

AVX512 static void scan_avx512(Splitter *splitter, uint32_t end, bool quoting) {
    if (quoting) scan_rows(splitter, end, equal64_avx512, add_bits_avx512, ranks_of_avx512);
    else scan_lines(splitter, end, equal64_avx512, add_bits_avx512);
}
#endif

static void scan(Splitter *splitter, uint32_t end, bool quoting) {
    if (quoting) scan_rows(splitter, end, equal64, add_bits, ranks_of);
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
