/* The kind of a message: its words, with a star for each run of those that stand for values. */
#include "shapes.h"

#define WORD(a, b, c) ((uint32_t)(a) | (b) << 8 | (c) << 16)
#define BIT_OF(text) (WORD((text)[0], (text)[1], (text)[2]) * 0x9E3779B1u >> 24)

/* The name may open a bracket or a quote, and may have a comma after it. */
static bool is_day_or_month(const uint8_t *at, size_t length) {
    static const char names[][10] = {
        "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday",
        "January", "February", "March", "April", "May", "June", "July", "August",
        "September", "October", "November", "December"};
    const bool is_opened = is_one_of(*at, "([\"");
    length -= is_opened + (at[length - 1] == ',');
    at += is_opened;
    if (length < 3 || length > 9) return false;
    /* A bit for the first three letters of each name rules out most words. It is a constant. */
    uint64_t beginnings[4] = {0};
#pragma GCC unroll 19
    for (size_t number = 0; number < sizeof names / sizeof *names; number++) {
        const unsigned bit = BIT_OF(names[number]);
        beginnings[bit / 64] |= (uint64_t)1 << bit % 64;
    }
    if (!(beginnings[BIT_OF(at) / 64] >> BIT_OF(at) % 64 & 1)) return false;
    for (size_t number = 0; number < sizeof names / sizeof *names; number++) {
        const char *name = names[number];
        if (WORD(name[0], name[1], name[2]) == WORD(at[0], at[1], at[2]))
            return length == 3 || (!name[length] && name[length - 1] && !memcmp(name, at, length));
    }
    return false;
}

INLINE bool is_listed(const uint8_t *at, size_t length) {
    if (*at < 'a' && length >= 3 && is_day_or_month(at, length)) return true;
    if (length > 3) {
        length -= is_one_of(at[length - 1], "),.;");
        return (length == 4 && !memcmp(at, "true", 4)) || (length == 5 && !memcmp(at, "false", 5));
    }
    if (*at >= 'a') return false;
    if (length < 3 && at[length - 1] == "*)"[length - 1] && *at == "*("[length - 1]) return true;
    length -= at[length - 1] == ')';
    return (length == 1 || (length == 2 && is_one_of(*at, "KMGT"))) && at[length - 1] == 'B';
}

/* Whether a word looks like a host name: a dot between letters, and a later one before a letter. */
static bool has_two_dots(const uint8_t *start, const uint8_t *end) {
    bool has_first = false;
    for (const uint8_t *at = start + 1; at + 1 < end; at++) {
        if (*at != '.' || !is_letter(at[1])) continue;
        if (has_first) return true;
        has_first = is_letter(at[-1]);
    }
    return false;
}

/* Returns the length of the last word if the words so far end like `and * and`, and else 0. */
static size_t repeated_link(const uint8_t *first, const uint8_t *out) {
    size_t length = 0, size = (size_t)(out - first);
    while (length < size && *(out - length - 1) != ' ') length++;
    if (size < 2 * length + 3) return 0;
    const uint8_t *before = out - 2 * length - 3;
    const bool repeats = !memcmp(before + length, " * ", 3) && !memcmp(before, out - length, length);
    return repeats && (before == first || before[-1] == ' ') ? length : 0;
}

typedef struct { const uint8_t *first, *after_star; } Written; /* the latter, of the last lone star */

/* A cheap test that most words fail, of what `repeated_link` needs. */
INLINE bool may_repeat(const Written *written, const uint8_t *out) {
    At star = written->after_star;
    return star && star - written->first > out - star && *(star - (out - star) - 1) == star[1];
}

/* Writes a word, or a star for it. `marks` tells if it has a digit, `/` or `@`, and `dots` a dot. */
INLINE uint8_t *put_word(Written *written, uint8_t *out, At word, At stop, bool marks, bool dots, At limit) {
    At first = written->first;
    const bool is_value =
        marks || (dots && has_two_dots(word, stop)) || is_listed(word, (size_t)(stop - word));
    if (is_value) { /* of name=value, the name stays */
        const uint8_t *name = word;
        while (name < stop && (is_letter(*name) || *name == '_' || (*name == '-' && name > word)))
            name++;
        stop = name > word && name < stop && *name == '=' ? name + 1 : word;
        if (stop == word && out > first && out[-1] == '*') return out;
        const size_t link = stop == word && may_repeat(written, out) ? repeated_link(first, out) : 0;
        if (link) return out - link - 1; /* one more item of a list */
    }
    *out = ' ';
    out = put_text(out + (out > first), word, stop, limit);
    *out = '*';
    if (stop == word) written->after_star = out + 1;
    return out + is_value;
}

/* Writes the whole words among the next 64 bytes, if single spaces part them. Most words are
 * certain to stay, and runs of those are copied at once. It moves `*from` past what it has read. */
INLINE uint8_t *put_words(Written *written, uint8_t *out, At *from, At end, At limit, Between64 between) {
    At at = *from, first = written->first;
    const uint64_t spaces = between(at, ' ', ' '), controls = between(at, '\t', '\r');
    const uint64_t marks = between(at, '/', '9') | between(at, '@', '@'), dots = between(at, '.', '.');
    const uint64_t small = between(at, 'a', 255);
    const uint64_t booleans = between(at, 't', 't') | between(at, 'f', 'f');
    const int size = end - at < 64 ? (int)(end - at) : 63 - __builtin_clzll(spaces | 1);
    const uint64_t within = ((uint64_t)1 << size) - 1, gaps = spaces | ~within;
    if (!size || (controls | (spaces & (gaps >> 1 | 1))) & within) return out;
    const uint64_t starts = gaps << 1 | 1, up_to_3 = gaps >> 1 | gaps >> 2 | gaps >> 3;
    const uint64_t may_be_listed = ~small | (booleans & ~up_to_3 & (up_to_3 >> 3));
    int done = 0;
    for (uint64_t doubts = (marks | dots | (starts & may_be_listed)) & within; doubts;) {
        const uint64_t through_doubt = doubts ^ (doubts - 1);
        const int start = 63 - __builtin_clzll(starts & through_doubt), stop = __builtin_ctzll(gaps & ~through_doubt);
        const uint64_t word = ((uint64_t)1 << stop) - ((uint64_t)1 << start);
        *out = ' ';
        memcpy(out + (out > first), at + done, 64);
        out += start > done ? start - done - (out == first) : 0;
        out = put_word(written, out, at + start, at + stop, marks & word, dots & word, limit);
        doubts &= ~word;
        done = stop + 1;
    }
    if (done < size) {
        *out = ' ';
        out += out > first;
        memcpy(out, at + done, 64);
        out += size - done;
    }
    *from = at + size + (at + size < end);
    return out;
}

INLINE uint8_t *put_template(At at, At end, uint8_t *out, const Shaping *shaping, Between64 between) {
    Written written = {out, NULL};
    for (At before = NULL; at != before && at < end && shaping->limit - at >= 128;) {
        before = at;
        out = put_words(&written, out, &at, end, shaping->limit, between);
    }
    while (at < end) {
        const uint8_t *word = at;
        uint32_t marks = 0, dots = 0;
        for (uint32_t length = 16; length == 16; at += length) {
            const Bytes16 bytes = load16(at, shaping->limit);
            uint32_t stops = equal16(bytes, ' ') | equal16(bytes, '\t') | equal16(bytes, '\r') |
                             equal16(bytes, '\n') | 1u << (end - at < 16 ? end - at : 16);
            length = (uint32_t)__builtin_ctz(stops);
            marks |= (between16(bytes, '/', '9') | equal16(bytes, '@')) & ((1u << length) - 1);
            dots |= equal16(bytes, '.') & ((1u << length) - 1);
        }
        const uint8_t *stop = at;
        at += at < end;
        if (word < stop) out = put_word(&written, out, word, stop, marks, dots, shaping->limit);
    }
    return out;
}

INLINE uint8_t *template_of(At at, At end, uint8_t *out, const Shaping *shaping) {
    return put_template(at, end, out, shaping, between64);
}

#ifdef AVX2
AVX2 static uint8_t *template_of_avx2(At at, At end, uint8_t *out, const Shaping *shaping) {
    return put_template(at, end, out, shaping, between64_avx2);
}
#endif

#ifdef AVX512
enum { CACHED_SIZE = 128, CACHE_BITS = 9 };

/* An entry of the cache: a message with one 0 for each run of digits, and the place of their template.
 * Each 64 bytes of the message are shortened separately and padded with NULs. The two bytes of `message_length`
 * are the lengths of these halves. It is 0 in an unused entry, since an empty value is never shaped. */
typedef struct { uint32_t message_length; Span template; uint8_t message[CACHED_SIZE]; } Cached;

/* GCC's own `_mm512_reduce_add_epi64` adds signed numbers, whose overflow is undefined. */
AVX512 INLINE uint64_t sum_of_words(__m512i words) {
    const __m256i four = _mm256_add_epi64(_mm512_castsi512_si256(words), _mm512_extracti64x4_epi64(words, 1));
    const __m128i two = _mm_add_epi64(_mm256_castsi256_si128(four), _mm256_extracti128_si256(four, 1));
    return (uint64_t)_mm_extract_epi64(two, 0) + (uint64_t)_mm_extract_epi64(two, 1);
}

/* Returns the entry for a message, and whether it was there. If not, the caller must give it its template. */
AVX512 INLINE bool find_cached(Cached *cache, At at, size_t length, Cached **found) {
    __m512i halves[2] = {_mm512_setzero_si512(), _mm512_setzero_si512()};
    uint64_t after_digit = 0;
    uint32_t message_length = 0;
    for (size_t half = 0; half < 2 && (!half || length > 64); half++) {
        const uint64_t live = first_bits(length - 64 * half);
        const __m512i bytes = _mm512_maskz_loadu_epi8(live, at + 64 * half);
        const uint64_t digits = between_bytes(bytes, '0', '9'), kept = live & ~(digits & (digits << 1 | after_digit));
        halves[half] = _mm512_mask_compress_epi8(_mm512_setzero_si512(), kept, _mm512_mask_mov_epi8(bytes, digits, _mm512_set1_epi8('0')));
        message_length |= (uint32_t)__builtin_popcountll(kept) << 8 * half;
        after_digit = digits >> 63;
    }
    const __m512i factors = _mm512_setr_epi64(3, 5, 7, 11, 13, 17, 19, 23);
    const uint64_t sum = sum_of_words(_mm512_mullo_epi64(halves[0] ^ _mm512_rol_epi64(halves[1], 7), factors));
    Cached *cached = *found = cache + ((sum ^ sum >> 32) * 0x9E3779B97F4A7C15u >> (64 - CACHE_BITS));
    if (cached->message_length == message_length && !(_mm512_cmpneq_epi8_mask(halves[0], _mm512_loadu_si512(cached->message)) |
                                                      _mm512_cmpneq_epi8_mask(halves[1], _mm512_loadu_si512(cached->message + 64))))
        return true;
    _mm512_storeu_si512(cached->message, halves[0]), _mm512_storeu_si512(cached->message + 64, halves[1]);
    cached->message_length = message_length;
    return false;
}

/* Most messages differ from a recent one only in their numbers, and so share the text of its template. */
AVX512 static void put_cached_templates(const Column values, const Shaping *shaping, Cached *cache, Output *text, Span *shaped) {
    for (size_t slot = 0; slot < 1 << CACHE_BITS; slot++) cache[slot].message_length = 0;
    for (size_t row = 0; row < values.count; row++) {
        At at = values.data + values.spans[row].start, end = values.data + values.spans[row].end;
        const size_t length = (size_t)(end - at);
        Cached *cached = NULL;
        prefetch_ahead(&values, row);
        if (length && length <= CACHED_SIZE && find_cached(cache, at, length, &cached)) {
            shaped[row] = cached->template;
            continue;
        }
        uint8_t *out = output_room(text, 2 * length + SHAPE_GROWTH);
        if (!out) return;
        shaped[row].start = (uint32_t)text->size;
        if (length) text->size += (size_t)(template_of_avx2(at, end, out, shaping) - out);
        shaped[row].end = (uint32_t)text->size;
        if (cached) cached->template = shaped[row];
    }
}
#endif

bool put_templates_by_cache(const Column *values, const Shaping *shaping, Output *text, Span *shaped) {
#ifdef AVX512
    Cached *cache = has_avx512() ? malloc(sizeof(Cached) << CACHE_BITS) : NULL;
    if (cache) put_cached_templates(*values, shaping, cache, text, shaped);
    const bool has_cache = cache;
    free(cache);
    return has_cache;
#else
    (void)values, (void)shaping, (void)text, (void)shaped;
    return false;
#endif
}

SHAPE(template) { return FASTEST(template_of, at, end, out, shaping); }
