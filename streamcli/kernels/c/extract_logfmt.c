/* Reads lines of key=value pairs, and tells them from the other formats that a line may be in. */
#include "escapes.h"

typedef struct { At key, key_end, value, value_end; bool is_quoted; } Pair;

/* Finds the next pair from `*cursor` on, and moves the cursor past it. False if there is none. */
INLINE bool next_pair(At *cursor, At end, At limit, Pair *pair) {
    for (At at = *cursor; (at = skip_blanks(at, end)) < end;) {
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
        *cursor = stop + is_quoted;
        return true;
    }
    return false;
}

/* Of a key that occurs twice, the first in the right case counts. */
INLINE bool extract_pairs(Extractor *extractor, At at, At end) {
    uint32_t found = 0, exact = 0;
    for (Pair pair; next_pair(&at, end, extractor->records.limit, &pair);) {
        const size_t length = (size_t)(pair.key_end - pair.key);
        for (int field = 0; field < extractor->field_count; field++) {
            const Field *wanted = &extractor->fields[field];
            if (wanted->length != length || !same_name(pair.key, wanted->name, length)) continue;
            const bool is_exact = !memcmp(pair.key, wanted->name, length);
            if ((is_exact ? exact : found) >> field & 1) continue;
            exact |= (uint32_t)is_exact << field;
            found |= 1u << field;
            if (pair.is_quoted) extract_escaped(extractor, field, pair.value, pair.value_end);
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
        At at = lines.data + lines.spans[row].start, end = lines.data + lines.spans[row].end;
        for (Pair pair; next_pair(&at, end, lines.limit, &pair);) {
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
    At space = find_either(at, end, limit, ' ', '=');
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
