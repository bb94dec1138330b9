/* The shapes by which `profile` finds the fields and the timestamps of many records at once. */
#include "extraction.h"
#include "shapes.h"

SHAPE(json_names) {
    for (; at < end; at++) {
        if (*at == '"') {
            const uint8_t *start = at;
            if ((at = closing_quote(at + 1, end, shaping->limit)) == end) break;
            const uint8_t *next = skip_blanks(at + 1, end);
            if (next < end && *next == ':') out = put_text(out, start, at, shaping->limit);
        } else if (is_one_of(*at, "{}[]")) {
            const uint8_t *next = skip_blanks(at + 1, end);
            *out++ = *at == '[' && next < end && *next == ']' ? '(' : *at;
        }
    }
    return out;
}

SHAPE(timestamp_like) {
    if (end - at < 8 || end - at > 64 || !(is_digit(*at) || is_letter(*at) || *at == '[')) return out;
    const bool is_dated = is_digit(at[0]) && is_digit(at[1]) && is_digit(at[3]) && is_digit(at[6]) &&
                          (is_one_of(at[4], "-/") || (at[2] == '.' && at[5] == '.' && end - at == 10));
    const uint8_t *colon = find_byte(at, end, shaping->limit, ':');
    const bool has_clock = end - colon > 2 && colon - at > 6 && is_digit(colon[-1]) && is_digit(colon[2]);
    return is_dated || has_clock ? put_text(out, at, end, shaping->limit) : out;
}
