/* The shapes that take a part of a URL. */
#include "addresses.h"
#include "escapes.h"
#include "shapes.h"

/* Returns the place after `scheme://` or `//`, or `at` if the value starts with neither. */
INLINE const uint8_t *after_scheme(const uint8_t *at, const uint8_t *end) {
    const uint8_t *next = at;
    if (is_letter(*at)) {
        while (next < end && (is_letter(*next) || is_digit(*next) || is_one_of(*next, "+-."))) next++;
        if (next == end || *next++ != ':') return at;
    }
    return end - next >= 2 && next[0] == '/' && next[1] == '/' ? next + 2 : at;
}

SHAPE(host) {
    const uint8_t *limit = shaping->limit;
    at = after_scheme(at, end);
    end = find_byte(at, find_either(at, end, limit, '?', '#'), limit, '/');
    for (const uint8_t *sign; (sign = find_byte(at, end, limit, '@')) < end;) at = sign + 1;
    const uint8_t *colon = find_byte(at, end, limit, ':');
    if (at < end && *at == '[') {
        const uint8_t *close = find_byte(++at, end, limit, ']');
        end = close == end ? at : close;
    } else if (colon < end && find_byte(colon + 1, end, limit, ':') == end) {
        end = colon;
    }
    if ((end - at == 1 && *at == '-') || find_byte(at, end, limit, ' ') < end) return out;
    while (at < end) *out++ = lower(*at++);
    return out;
}

static bool is_mail_list(const uint8_t *at, const uint8_t *end, const uint8_t *limit) {
    const uint8_t *sign = find_byte(at, end, limit, '@');
    return sign < end && find_byte(sign + 1, end, limit, '@') < end && find_byte(sign, end, limit, ',') < end &&
           find_byte(at, end, limit, '/') == end;
}

SHAPE(domain) {
    if (is_mail_list(at, end, shaping->limit)) return out;
    const uint8_t *opener = find_byte(at, end, shaping->limit, '<');
    if (opener < end && end[-1] == '>') at = opener + 1, end--;
    if (at == end || !shaping->argument_length) return out;
    uint8_t *stop = shape_host(at, end, out, shaping);
    stop -= stop > out && stop[-1] == '.';
    Address address;
    if (read_address(out, stop, &address)) return stop;
    uint8_t *start = stop;
    for (int labels = *shaping->argument; start > out; start--)
        if (start[-1] == '.' && --labels == 0) break;
    memmove(out, start, (size_t)(stop - start));
    return out + (stop - start);
}

INLINE bool find_path(const uint8_t **at, const uint8_t **end, const uint8_t *limit) {
    if (*end - *at == 1 && **at == '*') return true;
    const uint8_t *start = **at == '/' ? *at : after_scheme(*at, *end);
    if (start == *at && *start != '/') return false;
    *end = find_either(start, *end, limit, '?', '#');
    *at = start == *at ? start : find_byte(start, *end, limit, '/');
    return true;
}

SHAPE(path) {
    if (!find_path(&at, &end, shaping->limit)) return out;
    *out = '/';
    if (at == end) return out + 1;
    const uint8_t *stop = shaping->argument_length ? at : end;
    for (int depth = stop < end ? *shaping->argument : 0; depth && stop < end; depth--)
        stop = find_byte(stop + 1, end, shaping->limit, '/');
    return put_text(out, at, stop, shaping->limit);
}

INLINE bool is_id(const uint8_t *at, const uint8_t *end, const uint8_t *limit) {
    if (at < end && skip_digits(at, end, limit) == end) return true;
    if (end - at < 12) return false;
    const bool has_dashes = end - at == 36 && at[8] == '-';
    for (ptrdiff_t i = 0; i < end - at; i++) {
        bool is_dash = has_dashes && (i == 8 || i == 13 || i == 18 || i == 23);
        bool is_hex = is_digit(at[i]) | ((uint8_t)((at[i] | 0x20) - 'a') < 6);
        if (is_dash ? at[i] != '-' : !is_hex) return false;
    }
    return true;
}

SHAPE(route) {
    if (!find_path(&at, &end, shaping->limit)) return out;
    *out = at == end ? '/' : *at;
    if (end - at <= 1) return out + 1;
    while (at < end) {
        const uint8_t *stop = find_byte(++at, end, shaping->limit, '/');
        *out++ = '/';
        if (is_id(at, stop, shaping->limit)) *out++ = '*';
        else out = put_text(out, at, stop, shaping->limit);
        at = stop;
    }
    return out;
}

static uint8_t *put_decoded(uint8_t *out, const uint8_t *at, const uint8_t *end) {
    for (; at < end; at++) {
        int64_t byte = *at == '%' ? hexadecimal(at + 1, end, 2) : -1;
        *out++ = byte >= 0 ? (uint8_t)byte : *at == '+' ? ' ' : *at;
        if (byte >= 0) at += 2;
    }
    return out;
}

SHAPE(param) {
    const uint8_t *limit = shaping->limit;
    end = find_byte(at, end, limit, '#');
    const uint8_t *mark = find_byte(at, end, limit, '?');
    if (mark < end) at = mark + 1;
    while (at < end) {
        const uint8_t *stop = find_byte(at, end, limit, '&');
        const uint8_t *equals = find_byte(at, stop, limit, '=');
        size_t length = (size_t)(put_decoded(out, at, equals) - out);
        if (stop - equals > 1 && length == shaping->argument_length &&
            !memcmp(out, shaping->argument, length))
            return put_decoded(out, equals + 1, stop);
        at = stop + (stop < end);
    }
    return out;
}
