/* Validates a whole JSON line and picks out the values at dotted paths.
 * Whatever is damaged, very deep, or could match a path in two ways is left to Python. */
#include "json_compact.h"

enum { MAX_DEPTH = 64, MAX_STEPS = 512 };

/* Lines mostly differ only in their values. One that has the text of the last parsed line
 * between its values has that line's structure too, so only the values need checking. */
typedef struct {
    const uint8_t *text; /* before the value */
    uint32_t length, fields;
    uint32_t quotes; /* how many quotes the line has up to the end of this text */
    uint32_t to_quote; /* how far the value ends before the next quote, or else before the line's end */
    bool is_string, is_nested;
} Step;
typedef struct {
    Step steps[MAX_STEPS];
    size_t count;
    const uint8_t *rest;
    uint32_t quotes; /* how many quotes the line has, as far as it has been parsed */
    bool is_whole, is_paused, has_escapes;
    bool has_fixed_quotes; /* without escaped quotes and nested values, all lines that fit have equally many quotes */
} Pattern;

INLINE void add_step(Pattern *pattern, const uint8_t *start, const uint8_t *stop, uint32_t fields,
                     bool is_string, bool is_nested) {
    if (pattern->is_paused) return;
    pattern->quotes += is_string;
    pattern->has_fixed_quotes &= !is_nested;
    if (pattern->count < MAX_STEPS)
        pattern->steps[pattern->count] =
            (Step){pattern->rest, (uint32_t)(start - pattern->rest), fields, pattern->quotes, 0, is_string, is_nested};
    pattern->count++;
    pattern->quotes += is_string;
    pattern->rest = stop;
}

/* The paths that lead into a value, and those that end at it: a bit for each field. */
typedef struct { uint32_t inside, here; } Paths;

static const uint8_t *scan_container(Extractor *extractor, const uint8_t *at, const uint8_t *end,
                                     uint32_t paths, const size_t *matched, int depth);

INLINE const uint8_t *skip_space(const uint8_t *at, const uint8_t *end) {
    return at < end && *at > ' ' ? at : skip_blanks(at, end);
}

/* A number gets the delimiter as its decimal mark, so that it reads as the strings beside it. */
static void extract_with_decimal_comma(Extractor *extractor, int field, const uint8_t *at, const uint8_t *end) {
    size_t mark = extractor->extra.size;
    for (; at < end; at++) output_add(&extractor->extra, *at == '.' ? extractor->delimiter : at, 1);
    extract_extra(extractor, field, mark);
}

/* From inside the opening quote to the closing one, or over a number, true, false or null. */
INLINE const uint8_t *scan_scalar(Extractor *extractor, const uint8_t *at, const uint8_t *end,
                                  uint32_t fields, bool is_string) {
    const uint8_t *stop, *limit = extractor->records.limit;
    bool has_escapes = false;
    if (is_string) stop = scan_string(at, end, limit, &has_escapes);
    else if (at == end) return NULL;
    else if (*at <= '9' || *at == 'I') stop = scan_number(at, end, limit);
    else if (*at == 'n') return scan_word(at, end, "null");
    else if (*at == 't') stop = scan_word(at, end, "true");
    else stop = *at == 'f' ? scan_word(at, end, "false") : scan_word(at, end, "NaN");
    for (; stop && fields; fields &= fields - 1) {
        int field = __builtin_ctz(fields);
        if (has_escapes) extract_unescaped(extractor, field, at, stop);
        else if (!is_string && *extractor->delimiter == ',') extract_with_decimal_comma(extractor, field, at, stop);
        else extract_span(extractor, field, at, stop);
    }
    return stop;
}

/* An array or an object that no path leads into is one value, however long it is. */
static const uint8_t *scan_nested(Extractor *extractor, const uint8_t *at, const uint8_t *end,
                                  uint32_t fields, int depth) {
    Pattern *pattern = extractor->memory;
    const bool was_paused = pattern->is_paused;
    if (at == end || !is_one_of(*at, "[{")) return NULL;
    pattern->is_paused = true;
    const uint8_t *stop = scan_container(extractor, at, end, 0, NULL, depth + 1);
    pattern->is_paused = was_paused;
    for (; stop && fields; fields &= fields - 1)
        if (!extract_compact(extractor, __builtin_ctz(fields), at, stop)) return NULL;
    return stop;
}

INLINE const uint8_t *scan_value(Extractor *extractor, const uint8_t *at, const uint8_t *end,
                                 Paths paths, const size_t *matched, int depth) {
    if (at == end) return NULL;
    if (*at == '{' || *at == '[') {
        if (!paths.here && (paths.inside || *at == '{'))
            return scan_container(extractor, at, end, paths.inside, matched, depth + 1);
        const uint8_t *stop = scan_nested(extractor, at, end, paths.here, depth);
        if (stop && paths.inside) { /* read it once more, for what is within */
            ((Pattern *)extractor->memory)->count = MAX_STEPS + 1;
            return scan_container(extractor, at, end, paths.inside, matched, depth + 1);
        }
        if (stop) add_step(extractor->memory, at, stop, paths.here, false, true);
        return stop;
    }
    bool is_string = *at == '"';
    const uint8_t *stop = scan_scalar(extractor, at + is_string, end, paths.here, is_string);
    if (!stop) return NULL;
    add_step(extractor->memory, at + is_string, stop, paths.here, is_string, false);
    return stop + is_string;
}

/* Which of `paths` go on with this name. `matched` says how much of each is behind us. */
INLINE Paths follow(const Extractor *extractor, uint32_t paths, const uint8_t *name, size_t length,
                    const size_t *matched, size_t *matched_next) {
    Paths next = {0, 0};
    for (; paths; paths &= paths - 1) {
        int index = __builtin_ctz(paths);
        const Field *field = &extractor->fields[index];
        size_t reach = matched[index] + length;
        if (reach > field->length || (reach < field->length && field->name[reach] != '.') ||
            !same_name(name, field->name + matched[index], length))
            continue;
        if (reach == field->length) next.here |= 1u << index;
        else next.inside |= 1u << index;
        matched_next[index] = reach + 1;
    }
    return next;
}

static Paths follow_index(const Extractor *extractor, uint32_t paths, size_t index,
                          const size_t *matched, size_t *matched_next) {
    uint8_t digits[20], *first = digits + sizeof digits;
    do *--first = (uint8_t)('0' + index % 10);
    while (index /= 10);
    return follow(extractor, paths, first, (size_t)(digits + sizeof digits - first), matched,
                  matched_next);
}

static const uint8_t *scan_container(Extractor *extractor, const uint8_t *at, const uint8_t *end,
                                     uint32_t paths, const size_t *matched, int depth) {
    const uint8_t closer = *at + 2, *limit = extractor->records.limit; /* [ ] and { } */
    size_t matched_next[MAX_FIELDS];
    uint32_t taken = 0;
    at = skip_space(at + 1, end);
    if (depth > MAX_DEPTH || at == end) return NULL;
    if (*at == closer) return at + 1;
    for (size_t index = 0;; index++) {
        Paths next = {0, 0};
        if (closer == '}') {
            bool has_escapes;
            if (at == end || *at != '"') return NULL;
            const uint8_t *name = at + 1, *stop = scan_string(name, end, limit, &has_escapes);
            if (!stop) return NULL;
            ((Pattern *)extractor->memory)->quotes += 2;
            if (paths) {
                uint8_t plain[256];
                size_t length = (size_t)(stop - name);
                if (has_escapes && length > sizeof plain) return NULL;
                if (has_escapes) length = (size_t)(unescape(name, stop, plain) - plain), name = plain;
                if (length && (*name == ' ' || name[length - 1] == ' ')) return NULL;
                next = follow(extractor, paths, name, length, matched, matched_next);
                if (taken & (next.here | next.inside)) return NULL;
                taken |= next.here | next.inside;
            }
            at = skip_space(stop + 1, end);
            if (at == end || *at != ':') return NULL;
            at = skip_space(at + 1, end);
        } else if (paths) {
            next = follow_index(extractor, paths, index, matched, matched_next);
        }
        if (!(at = scan_value(extractor, at, end, next, matched_next, depth))) return NULL;
        if ((at = skip_space(at, end)) == end) return NULL;
        if (*at != ',') return *at == closer ? at + 1 : NULL;
        at = skip_space(at + 1, end);
    }
}

/* Sets each step's `to_quote`, which is the same in all lines unless another value comes before that quote. */
static void measure_to_quotes(Pattern *pattern, At limit) {
    for (Step *step = pattern->steps, *last = step + pattern->count - 1; step < last; step++) {
        const At text = step[1].text, end = text + step[1].length, quote = step->is_string ? text : find_byte(text, end, limit, '"');
        step->to_quote = (uint32_t)(quote - text);
        pattern->has_fixed_quotes &= quote < end || step + 1 == last;
    }
}

static bool parse_document(Extractor *extractor, const uint8_t *start, const uint8_t *end) {
    static const size_t nothing_matched[MAX_FIELDS];
    Pattern *pattern = extractor->memory;
    Paths paths = {0, 0};
    for (int field = 0; field < extractor->field_count; field++) {
        bool is_path = extractor->fields[field].length; /* the empty path only asks for validity */
        paths.inside |= (uint32_t)is_path << field;
        extract_span(extractor, field, start, is_path ? start : end);
    }
    pattern->count = pattern->quotes = 0;
    pattern->has_escapes = find_byte(start, end, extractor->records.limit, '\\') < end;
    pattern->has_fixed_quotes = !pattern->has_escapes || find_text(start, end, extractor->records.limit, (At)"\\\"", 2) == end;
    pattern->rest = start;
    const uint8_t *at = scan_value(extractor, skip_space(start, end), end, paths, nothing_matched, 0);
    bool is_valid = at && skip_blanks(at, end) == end;
    add_step(pattern, end, end, 0, false, false);
    pattern->is_whole = is_valid && pattern->count <= MAX_STEPS;
    if (pattern->is_whole && pattern->has_fixed_quotes) measure_to_quotes(pattern, extractor->records.limit);
    if (is_valid || start == end || !(is_digit(*start) || is_letter(*start))) return is_valid;
    if (find_either(start, end, end, '\r', '\n') < end) return false;
    for (int field = 0; field < extractor->field_count; field++) extract_span(extractor, field, start, start);
    return true; /* a line of plain text among the JSON */
}

typedef bool FollowsPattern(Extractor *, At, At);

INLINE bool follows_pattern(Extractor *extractor, const uint8_t *at, const uint8_t *end) {
    const Pattern *pattern = extractor->memory;
    const uint8_t *limit = extractor->records.limit;
    for (const Step *step = pattern->steps, *last = step + pattern->count - 1;; step++) {
        if (end - at < step->length || !same_text(at, step->text, step->length, limit))
            return false;
        at += step->length;
        if (step == last) return at == end;
        at = step->is_nested ? scan_nested(extractor, at, end, step->fields, 0)
                             : scan_scalar(extractor, at, end, step->fields, step->is_string);
        if (!at) return false;
    }
}

INLINE bool extract_document(Extractor *extractor, const uint8_t *start, const uint8_t *end, FollowsPattern follows) {
    if (!((Pattern *)extractor->memory)->is_whole || !follows(extractor, start, end))
        return parse_document(extractor, start, end);
    for (int field = 0; field < extractor->field_count; field++)
        if (!extractor->fields[field].length) extract_span(extractor, field, start, end);
    return true;
}

INLINE bool extract_line(Extractor *extractor, At start, At end) { return extract_document(extractor, start, end, follows_pattern); }
static void extract_lines(Extractor *extractor) { extract_rows(extractor, extract_line, 0, extractor->records.count); }

#ifdef AVX2
AVX2 static void extract_lines_avx2(Extractor *extractor) { extract_rows(extractor, extract_line, 0, extractor->records.count); }
#endif

#ifdef AVX512
/* Whether a text is a number without a sign or an exponent. It reads 32 bytes. */
AVX512 INLINE bool is_plain_number(At at, uint32_t length) {
    const __m256i bytes = _mm256_loadu_si256((const void *)at);
    const uint32_t digits = _mm256_cmple_epu8_mask(_mm256_sub_epi8(bytes, _mm256_set1_epi8('0')), _mm256_set1_epi8(9));
    const uint32_t others = _bzhi_u32(~digits, length), whole = _tzcnt_u32(others);
    if (length - 1 >= 31 || (*at == '0') & digits >> 1) return false;
    return !others || (!(others & (others - 1)) && whole && whole + 1 < length && at[whole] == '.');
}

/* Does what `follows_pattern` does, but lists the offsets of all quotes first. They tell where each value ends, so
 * no step has to search, or to wait for the one before. Nested values would upset their count, and so may
 * escapes. The one that passes is that of a line end, which ends each text in Docker's logs. */
AVX512 INLINE bool follows_pattern_avx512(Extractor *extractor, At start, At end) {
    enum { LONGEST_LINE = 4096 };
    const Pattern *pattern = extractor->memory;
    const At limit = extractor->records.limit;
    if (!pattern->has_fixed_quotes || end - start > LONGEST_LINE || limit - end < 64 || limit - pattern->rest < 64)
        return follows_pattern(extractor, start, end);
    const uint32_t size = (uint32_t)(end - start);
    uint32_t quotes[LONGEST_LINE + 17], *after_quotes = quotes;
    uint64_t backslashes = 0, other_escapes = 0;
    for (uint32_t at = 0; at < size; at += 64) {
        __builtin_prefetch(start + at + 1024);
        const __m512i bytes = _mm512_maskz_loadu_epi8(first_bits(size - at), start + at);
        const uint64_t escapes = equal_bytes(bytes, '\\');
        backslashes |= escapes;
        other_escapes |= pattern->has_escapes ? escapes & ~equal64_avx512(start + at + 1, 'n') : escapes;
        after_quotes = add_bits_avx512(after_quotes, equal_bytes(bytes, '"'), at);
    }
    if (other_escapes) return follows_pattern(extractor, start, end);
    if ((size_t)(after_quotes - quotes) != pattern->quotes) return false;
    *after_quotes = size;
    At at = start;
    for (const Step *step = pattern->steps, *last = step + pattern->count - 1;; step++) {
        if (start + quotes[step->quotes] - at < (ptrdiff_t)step->length + step->to_quote) return false;
        const At value = at + step->length, stop = start + quotes[step->quotes] - step->to_quote;
        const __m256i same = _mm256_cmpeq_epi8(_mm256_loadu_si256((const void *)at), _mm256_loadu_si256((const void *)step->text));
        const uint32_t differing = ~(uint32_t)_mm256_movemask_epi8(same);
        if (_tzcnt_u32(differing) < step->length && (differing || memcmp(at, step->text, step->length))) return false;
        if (step == last) return value == end;
        if (step->is_string && backslashes)
            for (uint32_t fields = step->fields; fields; fields &= fields - 1) extract_escaped(extractor, __builtin_ctz(fields), value, stop);
        else if (step->is_string || (is_plain_number(value, (uint32_t)(stop - value)) && (!step->fields || *extractor->delimiter != ',')))
            for (uint32_t fields = step->fields; fields; fields &= fields - 1) extract_span(extractor, __builtin_ctz(fields), value, stop);
        else if (scan_scalar(extractor, value, end, step->fields, false) != stop)
            return false;
        at = stop;
    }
}

AVX512 INLINE bool extract_line_avx512(Extractor *extractor, At start, At end) {
    return extract_document(extractor, start, end, follows_pattern_avx512);
}
AVX512 static void extract_lines_avx512(Extractor *extractor) { extract_rows(extractor, extract_line_avx512, 0, extractor->records.count); }
#endif

KERNEL(extract_json) {
    Pattern pattern;
    pattern.is_whole = pattern.is_paused = false;
    RETURN_EXTRACTED(args, &pattern, WIDEST(extract_lines, &extractor));
}

PyMethodDef json_kernels[] = {EXPORT(extract_json), {0}};
