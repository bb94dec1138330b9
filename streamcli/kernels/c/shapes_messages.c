/* The shapes that tidy the messages of logs: colour codes, and the pairs of known programs. */
#include "extraction.h"
#include "shapes.h"

enum { GROUP_SEPARATOR = 0x1d }; /* stands before the pairs that auditd adds to a record */

INLINE bool starts_with(At at, At end, const char *text) {
    return (size_t)(end - at) >= strlen(text) && !memcmp(at, text, strlen(text));
}

INLINE bool equals(At at, At end, const char *text) {
    return (size_t)(end - at) == strlen(text) && starts_with(at, end, text);
}

/* Returns the end of the control sequence whose escape ends at `at`, or NULL if there is none. */
INLINE At after_sequence(At at, At end) {
    if (starts_with(at, end, "(B")) return at + 2;
    if (at == end || *at++ != '[') return NULL;
    while (at < end && *at >= '0' && *at <= '?') at++;
    return at < end && *at >= '@' && *at <= '~' ? at + 1 : NULL;
}

SHAPE(uncoloured) {
    const size_t length = shaping->argument_length;
    At copied = at;
    while (length && (at = find_byte(at, end, shaping->limit, *shaping->argument)) < end) {
        const bool is_escape =
            length == 1 || ((size_t)(end - at) >= length && !memcmp(at, shaping->argument, length));
        At after = is_escape ? after_sequence(at + length, end) : NULL;
        if (after) {
            out = put_text(out, copied, at, shaping->limit);
            copied = after;
        }
        at = after ? after : at + 1;
    }
    return put_text(out, copied, end, shaping->limit);
}

/* Finds the next key that stands at the start or after one of `openers`. Returns its equals sign. */
INLINE At next_key(At first, At at, At end, At limit, const char *openers, At *key) {
    for (At sign = at; (sign = find_byte(sign, end, limit, '=')) < end; sign++) {
        At start = sign;
        while (start > at && (is_letter(start[-1]) || is_digit(start[-1]) || is_one_of(start[-1], "_-")))
            start--;
        if (is_letter(*start) && (start == first || is_one_of(start[-1], openers))) {
            *key = start;
            return sign;
        }
    }
    return end;
}

INLINE uint8_t hex_digit(uint8_t digit) { return (uint8_t)(digit - (is_digit(digit) ? '0' : 'A' - 10)); }

/* Writes key="value" and a space, which is at most twice as long as the pair and its separator. */
static uint8_t *put_pair(uint8_t *out, At key, At sign, At value, At end, At limit, bool is_hex) {
    if (value == end) return out;
    out = put_text(out, key, sign + 1, limit);
    *out++ = '"';
    for (At at = value; at < end; at += 1 + is_hex) {
        uint8_t byte = is_hex ? (uint8_t)(hex_digit(at[0]) << 4 | hex_digit(at[1])) : *at;
        if (byte == '"' || byte == '\\') *out++ = '\\';
        *out++ = is_hex && !byte ? ' ' : byte;
    }
    memcpy(out, "\" ", 2);
    return out + 2;
}

SHAPE(postfix_pairs) {
    const At first = at, limit = shaping->limit;
    for (At key = at, sign; (sign = next_key(first, at, end, limit, " ", &key)) < end;) {
        At value = sign + 1;
        At stop = value < end && *value == '<' ? find_either(value + 1, end, limit, '<', '>') : end;
        if (stop < end && *stop == '>' && stop > value + 1) {
            value++;
            at = stop + 1;
        } else {
            at = stop = find_byte(value, end, limit, ' ');
            while (stop > value && is_one_of(stop[-1], ",;")) stop--;
        }
        out = put_pair(out, key, sign, value, stop, limit, false);
        if (equals(key, sign, "status")) break;
    }
    return out;
}

static bool is_hexadecimal(At at, At end) {
    for (At each = at; each < end; each++)
        if (!is_digit(*each) && (*each < 'A' || *each > 'F')) return false;
    return (end - at) % 2 == 0;
}

static bool is_audit_text(At key, At end, bool has_arguments) {
    static const char *const names[] = {"acct", "cmd",  "comm",  "cwd",  "exe",
                                        "key",  "name", "ocomm", "path", "proctitle"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++)
        if (*key == *names[i] && equals(key, end, names[i])) return true;
    return has_arguments && *key == 'a' && end - key > 1 && skip_digits(key + 1, end, end) == end;
}

SHAPE(audit_pairs) {
    const At first = at, limit = shaping->limit;
    bool has_arguments = false;
    for (At key = at, sign; (sign = next_key(first, at, end, limit, " \x1d'(", &key)) < end;) {
        At value = sign + 1, stop;
        bool is_hex = false;
        has_arguments |= equals(key, sign, "argc");
        if (value < end && *value == '\'') {
            at = stop = ++value;
        } else if (value < end && *value == '"') {
            stop = find_byte(++value, end, limit, '"');
            at = stop + (stop < end);
        } else {
            at = stop = find_either(value, end, limit, ' ', GROUP_SEPARATOR);
            while (stop > value && is_one_of(stop[-1], "',")) stop--;
            if (stop > value && stop[-1] == ')' && find_byte(value, stop, limit, '(') == stop) stop--;
            is_hex = is_hexadecimal(value, stop) && is_audit_text(key, sign, has_arguments);
        }
        out = put_pair(out, key, sign, value, stop, limit, is_hex);
    }
    return out;
}

/* Returns where `IN=eth0 OUT=` starts, or else `end`. */
static At packet_start(At first, At end, At limit) {
    for (At sign = first; (sign = find_byte(sign, end, limit, '=')) < end; sign++)
        if (sign - first >= 2 && starts_with(sign - 2, end, "IN") &&
            starts_with(find_either(sign + 1, end, limit, ' ', '='), end, " OUT="))
            return sign - 2;
    return end;
}

SHAPE(packet_pairs) {
    const At limit = shaping->limit, start = packet_start(at, end, limit);
    out = put_text(out, at, start, limit);
    if (start == end) return out;
    *out++ = ' ';
    At quoted = start, after = end;
    while ((quoted = find_byte(quoted, end, limit, '[')) < end && !starts_with(quoted, end, "[SRC=")) quoted++;
    while (after > quoted && after[-1] != ']') after--;
    out = put_text(out, start, quoted, limit);
    return after > quoted ? put_text(out, after, end, limit) : out;
}
