/* Where each kind of field ends. kernels/template_steps.py says what the kinds are. */
#ifndef STREAMCLI_TEMPLATE_SCANS_H
#define STREAMCLI_TEMPLATE_SCANS_H

#include "extraction.h"

enum { END, MAY_END, CHOICE, COMMIT, LITERAL, BLANKS, WORD, NAME, NUMBER, LIST, TEXT, QUOTED, CELL,
       TIMESTAMP, BRACKETS, REQUEST, WORDS, TAG, LONGEST, TABBED, KINDS };

/* A fast path that reads a field and the literal after it in one move. */
typedef struct {
    Bytes16 stops[2];
    uint64_t word, mask; /* what must follow */
    size_t length, least; /* of that, and of the field */
    size_t steps;         /* that it stands for, or 0 if there is no such move */
    bool shares_stops;    /* with the field after it */
    bool is_worth_it;     /* to start here, since another follows */
} Shortcut;

typedef struct {
    int operation, flags, field; /* its place among the wanted ones, or -1 */
    size_t target, length;
    At text;
    uint8_t stops[3];
    uint64_t word, mask; /* a literal of up to eight bytes */
    Shortcut shortcut;
} Step;

INLINE uint32_t outside_number(Bytes16 bytes) {
    return (between16(bytes, '0', '9') | between16(bytes, '-', '.') | equal16(bytes, '+')) ^ 0xffff;
}

INLINE At word_end(const Step *step, At at, At end, At limit) {
    At stop = find_either(at, end, limit, ' ', step->stops[0]);
    return step->length <= 1 ? stop : find_either(at, stop, limit, step->stops[1], step->stops[2]);
}

static At list_end(const Step *step, At at, At end, At limit) {
    for (At done = NULL, stop; ; done = stop) {
        if ((stop = word_end(step, at, end, limit)) == at) return done;
        if (end - stop > 1 && !memcmp(stop - 1, ", ", 2) &&
            word_end(step, stop + 1, stop + 2, limit) > stop + 1)
            at = stop + 1;
        else if (end - stop > 3 && !memcmp(stop, " : ", 3)) at = stop + 3;
        else return stop;
    }
}

INLINE At quoted_end(const Step *step, At at, At end, At limit) {
    while ((size_t)(end - (at = find_either(at, end, limit, *step->text, '\\'))) >= step->length) {
        if (*at == *step->text && (step->length == 1 || !memcmp(at, step->text, step->length)))
            return at;
        if (*at++ == '\\' && at++ == end) break;
    }
    return NULL;
}

/* After the quote that closes a cell in which quotes are doubled, or NULL. */
static At after_quotes(At at, At end) {
    for (; at < end && *at == '"'; at++)
        if ((at = find_byte(at + 1, end, end, '"')) == end) return NULL;
    return at == end || is_blank(*at) ? at : NULL;
}

/* In the shape, 9 stands for a digit and a for a letter. */
INLINE bool has_shape(At at, At end, const char *shape) {
    const size_t length = strlen(shape);
    if ((size_t)(end - at) < length) return false;
    bool fits = true;
    for (size_t i = 0; i < length; i++)
        fits &= shape[i] == '9' ? is_digit(at[i])
                                : shape[i] == 'a' ? is_letter(at[i]) : at[i] == shape[i];
    return fits;
}

static At timestamp_end(At at, At end, At limit) {
    if (has_shape(at, end, "9999-")) return find_byte(at, end, limit, ' ');
    if (has_shape(at, end, "aaa 99") || has_shape(at, end, "aaa  9")) at += 6;
    else if (has_shape(at, end, "aaa 9")) at += 5;
    else return NULL;
    if (has_shape(at, end, " 9999")) at += 5;
    if (!has_shape(at, end, " 99:99:99")) return NULL;
    at += 9;
    return at < end && *at == '.' ? skip_digits(at + 1, end, limit) : at;
}

static At brackets_end(At at, At end, At limit) {
    At done = at < end && *at == '-' ? at + 1 : NULL;
    while (at < end && *at == '[') {
        while ((at = find_either(at + 1, end, limit, ']', '"')) < end && *at == '"')
            if ((at = closing_quote(at + 1, end, limit)) == end) break;
        if (at == end) break;
        done = ++at;
    }
    return done;
}

static At request_end(At at, At end, At limit) {
    if (at < end && *at == '-') return at + 1;
    At space = find_byte(at, end, limit, ' ');
    if (space == at || end - space < 2 || space[1] == ' ') return NULL;
    at = find_byte(space + 1, end, limit, ' ');
    return has_shape(at, end, " HTTP/") ? find_byte(at + 1, end, limit, ' ') : at;
}

static At tag_end(const Step *step, At at, At end, At limit) {
    At stop = word_end(step, at, end, limit);
    if (stop == at || find_either(at, stop, limit, '{', '"') < stop || find_byte(at, stop, limit, '=') < stop ||
        (stop < end && is_one_of(*stop, "{\"=")))
        return NULL;
    if (end - stop < 2 || *stop != ':' || stop[1] == ' ') return stop;
    return is_letter(*at) && !is_digit(stop[1]) && !is_one_of(stop[1], "/:") ? stop : NULL;
}

static At tabbed_end(At at, At end, At limit) {
    At stop = at < end && *at == '"' ? after_quotes(at, end) : NULL;
    return stop && (stop == end || *stop == '\t') ? stop : find_byte(at, end, limit, '\t');
}

/* NULL if the line does not have such a field here. */
INLINE At scan(const Step *step, At at, At end, At limit) {
    At stop = at;
    if (step->operation == WORD) return (stop = word_end(step, at, end, limit)) > at ? stop : NULL;
    switch (step->operation) {
    case BLANKS: stop = skip_blanks(at, end); break;
    case NAME:
        stop = word_end(step, at, end, limit);
        return stop > at && stop[-1] != ':' ? stop : NULL;
    case NUMBER:
        for (uint32_t length = 16; length == 16 && stop < end; stop += length) {
            length = (uint32_t)__builtin_ctz(outside_number(load16(stop, limit)) | 1u << 16);
            if (length > end - stop) length = (uint32_t)(end - stop);
        }
        break;
    case LIST: return list_end(step, at, end, limit);
    case TEXT:
        if (!step->length) return end;
        stop = step->length == 1 ? find_byte(at, end, limit, step->stops[0])
                                 : find_text(at, end, limit, step->text, step->length);
        return stop < end ? stop : NULL;
    case QUOTED: return step->length ? quoted_end(step, at, end, limit) : end;
    case CELL:
        if (at < end && *at == '"' && (stop = after_quotes(at, end))) return stop;
        stop = find_either(at, end, limit, ' ', '\t');
        break;
    case TIMESTAMP: return timestamp_end(at, end, limit);
    case BRACKETS: return brackets_end(at, end, limit);
    case REQUEST: return request_end(at, end, limit);
    case TAG: return tag_end(step, at, end, limit);
    case TABBED: return tabbed_end(at, end, limit);
    case LONGEST:
        if (!step->length) return end;
        stop = NULL;
        for (; (at = find_byte(at, end, limit, step->stops[0])) < end; at++) stop = at;
        return stop;
    case WORDS:
        for (size_t word = 1; word < step->length; word++, stop++)
            if ((stop = find_byte(stop, end, limit, ' ')) == end) return NULL;
        stop = find_byte(stop, end, limit, step->stops[0]);
        break;
    }
    return stop > at ? stop : NULL;
}

#endif
