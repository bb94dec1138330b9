/* The kind of a message: its words, with a star for each run of those that stand for values. */
#include "shapes.h"

#define WORD(a, b, c) ((uint32_t)(a) | (b) << 8 | (c) << 16)

/* The name may open a bracket or a quote, and may have a comma after it. */
static bool is_day_or_month(const uint8_t *at, size_t length) {
    static const char names[][10] = {
        "Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday",
        "January", "February", "March", "April", "May", "June", "July", "August",
        "September", "October", "November", "December"};
    const bool is_opened = is_one_of(*at, "([\"");
    length -= is_opened + (at[length - 1] == ',');
    at += is_opened;
    if (length < 3 || length > 9 || !is_one_of(*at, "ADFJMNOSTW")) return false;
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

SHAPE(template) {
    uint8_t *const first = out;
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
        if (word == stop) continue;
        const bool is_value =
            marks || (dots && has_two_dots(word, stop)) || is_listed(word, (size_t)(stop - word));
        if (is_value) { /* of name=value, the name stays */
            const uint8_t *name = word;
            while (name < stop && (is_letter(*name) || *name == '_' || (*name == '-' && name > word)))
                name++;
            stop = name > word && name < stop && *name == '=' ? name + 1 : word;
            if (stop == word && out > first && out[-1] == '*') continue;
            const size_t link = stop == word ? repeated_link(first, out) : 0;
            if (link) { /* one more item of a list */
                out -= link + 1;
                continue;
            }
        }
        *out = ' ';
        out = put_text(out + (out > first), word, stop, shaping->limit);
        *out = '*';
        out += is_value;
    }
    return out;
}
