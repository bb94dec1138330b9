/* The shapes by which a format derives its common fields from its own. */
#include "escapes.h"
#include "shapes.h"

/* Returns the colon before a port, or `end` if there is no port. */
INLINE const uint8_t *port_colon(const uint8_t *at, const uint8_t *end) {
    const uint8_t *digits = end;
    while (digits > at && is_digit(digits[-1])) digits--;
    return digits > at && digits < end && digits[-1] == ':' ? digits - 1 : end;
}

SHAPE(address) {
    end = port_colon(at, end);
    if (end - at >= 2 && *at == '[' && end[-1] == ']') at++, end--;
    return put_text(out, at, end, shaping->limit);
}

SHAPE(port) {
    const uint8_t *colon = port_colon(at, end);
    return colon < end ? put_text(out, colon + 1, end, shaping->limit) : out;
}

/* Writes the nth of the three parts of a request line. A dash is a missing part. */
INLINE uint8_t *put_part(int nth, const uint8_t *at, const uint8_t *end, uint8_t *out,
                         const uint8_t *limit) {
    const uint8_t *space = find_byte(at, end, limit, ' '), *last = end;
    if (space == end) return out;
    while (last[-1] != ' ') last--;
    if (last - 1 == space || end - last < 5 || memcmp(last, "HTTP/", 5)) last = NULL;
    const uint8_t *start = nth == 0 ? at : nth == 1 ? space + 1 : last ? last : end;
    const uint8_t *stop = nth == 0 ? space : nth == 1 && last ? last - 1 : end;
    bool is_dash = stop > start && *start == '-' && (stop - start == 1 || start[1] == ' ');
    return is_dash ? out : put_text(out, start, stop, limit);
}

SHAPE(method) { return put_part(0, at, end, out, shaping->limit); }
SHAPE(url) { return put_part(1, at, end, out, shaping->limit); }
SHAPE(protocol) { return put_part(2, at, end, out, shaping->limit); }

SHAPE(target) {
    const uint8_t *mark = *at == '/' ? end : find_text(at, end, shaping->limit, (void *)"://", 3);
    if (mark < end) {
        at = find_either(mark + 3, end, shaping->limit, '/', '?');
        if (at == end || *at == '?') *out++ = '/';
    }
    return put_text(out, at, end, shaping->limit);
}

SHAPE(decoded) {
    const uint8_t mark = shaping->argument_length ? *shaping->argument : '%';
    for (const bool has_pluses = mark == '+'; at < end; at++) {
        int64_t byte = *at == mark && !has_pluses ? hexadecimal(at + 1, end, 2) : -1;
        *out++ = byte >= 0 ? (uint8_t)byte : *at == '+' && has_pluses ? ' ' : *at;
        if (byte >= 0) at += 2;
    }
    return out;
}

SHAPE(unended) {
    if (shaping->argument_length)
        return put_text(out, at, end - (end[-1] == *shaping->argument), shaping->limit);
    end -= end[-1] == '\n';
    end -= end > at && end[-1] == '\r';
    return put_text(out, at, end, shaping->limit);
}

SHAPE(seconds) {
    const int places = shaping->argument_length ? *shaping->argument % 10 : 0;
    uint64_t nanos = 0, unit = 1000000000;
    for (int i = 0; i < places; i++) unit /= 10;
    for (int parts = 1;; parts++) {
        at += at < end && *at == '+';
        const uint8_t *first = at;
        uint64_t whole = 0, step = unit;
        while (at < end && is_digit(*at) && at - first < 9 + places) whole = 10 * whole + *at++ - '0';
        if (at == first) return out;
        nanos += whole * unit;
        if (at < end && *at == '.')
            for (at++; at < end && is_digit(*at); at++) nanos += (uint64_t)(*at - '0') * (step /= 10);
        if (at == end) break;
        if (*at++ != '\t' || parts == 8) return out;
    }
    uint8_t digits[24], *last = digits + 24, *next = last;
    for (int i = 0; nanos || i < 10; i++, nanos /= 10) {
        if (i == 9) *--next = '.';
        *--next = (uint8_t)('0' + nanos % 10);
    }
    while (last[-1] == '0') last--;
    return put_text(out, next, last - (last[-1] == '.'), last);
}
