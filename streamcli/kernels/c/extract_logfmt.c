/* Reads lines of key=value pairs, and tells them from the other formats that a line may be in. */
#include "escapes.h"

typedef struct { At key, key_end, value, value_end; bool is_quoted; } Pair;

/* The text that is left to read, and then the first value that has pairs inside it, as auditd's
 * msg='op=login res=failed' does. */
typedef struct { At at, end, nest, nest_end; bool has_no_closer; } Cursor;

/* The apostrophe that ends a word, else `end`. */
static At closing_apostrophe(At at, At end) {
    for (; at < end; at++) {
        if (*at == '\'' && (at + 1 == end || is_blank(at[1]))) break;
        if (*at == '\\' && ++at == end) break;
    }
    return at;
}

static void take_apostrophes(Cursor *cursor, At limit, Pair *pair) {
    At value = pair->value + 1, stop = closing_apostrophe(value, cursor->end);
    if ((cursor->has_no_closer = stop == cursor->end)) return;
    At word_end = find_either(value, stop, limit, ' ', '\t');
    if (!cursor->nest_end && find_byte(value, word_end, limit, '=') < word_end)
        cursor->nest = value, cursor->nest_end = stop;
    *pair = (Pair){pair->key, pair->key_end, value, stop, true};
    cursor->at = stop + 1;
}

INLINE bool next_outer_pair(Cursor *cursor, At limit, Pair *pair) {
    const At end = cursor->end;
    for (At at = cursor->at; (at = skip_blanks(at, end)) < end;) {
        At key = at, key_end = *at == '"' ? closing_quote(at + 1, end, limit) : end;
        if (key_end < end) {
            key++;
            at = key_end + 1;
        } else {
            while (at < end && *at != '=' && !is_blank(*at)) at++;
            key_end = at;
        }
        if (at == end || *at != '=') continue;
        at++;
        const bool is_quoted = at < end && *at == '"';
        At value = at + is_quoted;
        At stop = is_quoted ? closing_quote(value, end, limit)
                            : find_either(value, end, limit, ' ', '\t');
        if (is_quoted && stop == end) break;
        *pair = (Pair){key, key_end, value, stop, is_quoted};
        cursor->at = stop + is_quoted;
        if (at < end && *at == '\'' && !cursor->has_no_closer) take_apostrophes(cursor, limit, pair);
        return true;
    }
    return false;
}

/* Finds the next pair, and moves the cursor past it. False if there is none. */
INLINE bool next_pair(Cursor *cursor, At limit, Pair *pair) {
    while (!next_outer_pair(cursor, limit, pair)) {
        if (!cursor->nest) return false;
        *cursor = (Cursor){cursor->nest, cursor->nest_end, NULL, cursor->nest_end, false};
    }
    return true;
}

/* Where a value ends that nginx has added to for each further upstream server, as in `0.1, 0.3`. */
static At list_end(At stop, At end, At limit) {
    for (;;) {
        At item = end - stop > 1 && stop[-1] == ',' && *stop == ' ' ? stop + 1 : NULL;
        At after = item ? find_either(item, end, limit, ' ', '\t') : NULL;
        if (!item && end - stop > 3 && !memcmp(stop, " : ", 3))
            after = find_either(item = stop + 3, end, limit, ' ', '\t');
        if (after == item || find_byte(item, after, limit, '=') < after) return stop - (stop[-1] == ',');
        stop = after;
    }
}

INLINE bool is_opener(uint8_t byte) { return byte == '(' || byte == '[' || byte == '{'; }
INLINE bool is_closer(uint8_t byte) { return byte == ')' || byte == ']' || byte == '}'; }
INLINE bool is_comma(uint8_t byte) { return byte == ',' || byte == ';'; } /* a semicolon counts as one */
INLINE bool is_punctuation(uint8_t byte) { return is_closer(byte) || is_comma(byte) || byte == '.' || byte == ':'; }

/* The first bracket that the text closes without having opened it, else `end`. */
static At stray_closer(At at, At end) {
    for (size_t depth = 0; at < end; at++) {
        if (is_opener(*at)) depth++;
        else if (is_closer(*at) && !depth--) break;
    }
    return at;
}

/* Whether a bracket is open at the value of this pair. A value can close one, but leaves none open. */
static bool is_in_brackets(const Pair *wanted, At line, At end, At limit) {
    Cursor cursor = {.at = line, .end = end};
    size_t depth = 0;
    At at = line;
    for (Pair pair; next_outer_pair(&cursor, limit, &pair); at = cursor.at) {
        for (; at < pair.key_end; at++) depth += is_opener(*at), depth -= depth && is_closer(*at);
        if (pair.key == wanted->key) break;
        depth -= depth && !pair.is_quoted && stray_closer(pair.value, pair.value_end) < pair.value_end;
    }
    return depth;
}

/* Pairs that follow one another with no other word between them. */
typedef struct { At start, next; size_t commas, spaces; } Run; /* `next` is where a further one would start */

/* Returns the run of the pair with this key. It counts the commas that more text follows, and the bare spaces. */
static Run run_around(At key, At line, At end, At limit) {
    Cursor cursor = {.at = line, .end = end};
    Run run = {0};
    bool is_reached = false, has_comma = false;
    for (Pair pair; next_outer_pair(&cursor, limit, &pair);) {
        At start = pair.key - (*pair.key_end == '"'), stop = cursor.at;
        if (start == run.next) run.spaces += !has_comma;
        else if (is_reached) break;
        else run = (Run){.start = start};
        is_reached |= pair.key == key;
        stop += pair.is_quoted && stop < end && is_comma(*stop);
        run.next = skip_blanks(stop, end);
        has_comma = is_comma(stop[-1]) && run.next > stop && run.next < end;
        run.commas += has_comma;
    }
    return run;
}

/* Where an unquoted value ends without the punctuation of a sentence. The reference has the rules. */
static At end_in_prose(const Pair *pair, At line, At end, At limit) {
    At stop = pair->value_end, closer = stray_closer(pair->value, stop), after = closer;
    while (after < stop && is_punctuation(*after)) after++;
    if (closer < stop && after == stop && is_in_brackets(pair, line, end, limit)) return closer;
    if (!is_comma(stop[-1]) && !is_closer(stop[-1])) return stop;
    const Run run = run_around(pair->key, line, end, limit);
    const bool is_last = skip_blanks(stop, end) == run.next, has_comma = is_comma(stop[-1]);
    if (run.start == skip_blanks(line, end) ? run.spaces || run.commas < 2
                                            : run.commas <= run.spaces && !(is_last && has_comma && run.next < end))
        return stop;
    if (has_comma && (stop - pair->value > 1 || run.commas > 1)) stop--;
    if (!is_last || stop == pair->value || !is_closer(stop[-1])) return stop;
    return stop - (find_byte(pair->value, stop, limit, stop[-1] == ')' ? '(' : stop[-1] - 2) == stop);
}

/* Whether a longer key ends with a bracket and the name, as `(total` and `User(id` do. */
INLINE bool ends_with_name(const Pair *pair, const Field *wanted) {
    At name = pair->key_end - wanted->length;
    return is_opener(name[-1]) && same_name(name, wanted->name, wanted->length);
}

/* Of a key that occurs twice, the first in the right case counts. In prose, the first name after a
 * bracket stands in for a key that the line lacks. */
INLINE bool extract_pairs(Extractor *extractor, At at, At end) {
    uint32_t found = 0, exact = 0, bracketed = 0;
    const bool is_prose = *extractor->delimiter == '.';
    const At limit = extractor->records.limit;
    if (find_byte(at, end, limit, '=') == end) return true; /* as in most lines of prose */
    Cursor cursor = {.at = at, .end = end};
    for (Pair pair; next_pair(&cursor, limit, &pair);) {
        const size_t length = (size_t)(pair.key_end - pair.key);
        for (int field = 0; field < extractor->field_count; field++) {
            const Field *wanted = &extractor->fields[field];
            if (wanted->length == length) {
                if (!same_name(pair.key, wanted->name, length)) continue;
                const bool is_exact = !memcmp(pair.key, wanted->name, length);
                if ((is_exact ? exact : found) >> field & 1) continue;
                exact |= (uint32_t)is_exact << field;
                found |= 1u << field;
            } else {
                if (!is_prose || (found | bracketed) >> field & 1) continue;
                if (wanted->length > length || !ends_with_name(&pair, wanted)) continue;
                bracketed |= 1u << field;
            }
            if (pair.is_quoted) extract_escaped(extractor, field, pair.value, pair.value_end);
            else if (*extractor->delimiter == ',' && pair.value < pair.value_end)
                extract_span(extractor, field, pair.value, list_end(pair.value_end, cursor.end, limit));
            else if (is_prose && cursor.end == end && is_punctuation(pair.value_end[-1]))
                extract_span(extractor, field, pair.value, end_in_prose(&pair, at, end, limit));
            else extract_span(extractor, field, pair.value, pair.value_end);
        }
    }
    return true;
}

KERNEL(extract_logfmt) { return extract_records(args, extract_pairs, NULL); }

KERNEL(logfmt_keys) {
    VIEW(data); VIEW(spans); OUTPUT(keys); OUTPUT(rows);
    Column lines;
    if (!PyArg_ParseTuple(args, "y*y*", &data, &spans) || !open_column(&lines, &data, &spans))
        return NULL;
    RELEASE_GIL(lines.count);
    for (size_t row = 0; row < lines.count; row++) {
        Cursor cursor = {.at = lines.data + lines.spans[row].start, .end = lines.data + lines.spans[row].end};
        for (Pair pair; next_pair(&cursor, lines.limit, &pair);) {
            Span key = {(uint32_t)(pair.key - lines.data), (uint32_t)(pair.key_end - lines.data)};
            output_add(&keys, &key, sizeof key);
            output_row(&rows, row);
        }
    }
    RETAKE_GIL();
    return Py_BuildValue("NN", output_bytes(&keys), output_bytes(&rows));
}

enum { OTHER, JSON, HAPROXY, ACCESS }; /* as in kernels/line_kinds.py */

INLINE uint8_t kind_of(At at, At end, At limit) {
    At first = skip_blanks(at, end);
    if (first < end && *first == '{') {
        At next = skip_blanks(first + 1, end);
        if (next < end && (*next == '"' || *next == '}')) return JSON;
    }
    At space = find_either(at = first, end, limit, ' ', '=');
    if (space == at || space == end || *space == '=') return OTHER;
    if (end - space >= 5 && space[1] == '[' && is_digit(space[-1]) && is_digit(space[2]) &&
        is_digit(space[3]) && space[4] == '/')
        return HAPROXY;
    At quote = find_byte(at, end, limit, '"');
    return quote < end && quote - at >= 2 && quote[-2] == ']' && quote[-1] == ' ' ? ACCESS : OTHER;
}

KERNEL(classify_lines) {
    VIEW(data); VIEW(spans);
    Column lines;
    uint8_t *kinds;
    if (!PyArg_ParseTuple(args, "y*y*", &data, &spans) || !open_column(&lines, &data, &spans))
        return NULL;
    PyObject *result = new_items(lines.count, 1, &kinds);
    if (!result) return NULL;
    RELEASE_GIL(lines.count);
    for (size_t row = 0; row < lines.count; row++) {
        const Span span = lines.spans[row];
        prefetch_ahead(&lines, row);
        kinds[row] = kind_of(lines.data + span.start, lines.data + span.end, lines.limit);
    }
    RETAKE_GIL();
    return result;
}

PyMethodDef logfmt_kernels[] = {EXPORT(extract_logfmt), EXPORT(logfmt_keys), EXPORT(classify_lines),
                                {0}};
