/* The shape that makes the keys of `top --tree`. kernels/prefixes.py describes them. */
#include "addresses.h"
#include "shapes.h"

enum { PATH_DEPTH = 6 };

/* Parses four plain numbers with dots between them, and leaves all else to read_address. No branch
 * depends on their lengths, which no predictor could guess. */
INLINE bool read_dotted_quad(const uint8_t *at, size_t length, const uint8_t *limit, uint8_t *out) {
    if (length < 7 || length > 15 || limit - at < 20) return false;
    const Bytes16 text = load16(at, limit);
    const uint32_t end = 1u << length, digits = between16(text, '0', '9');
    uint32_t stops = (equal16(text, '.') & (end - 1)) | end, start = 0;
    bool is_sound = ((stops | digits) & (end - 1)) == end - 1;
    for (int part = 0; part < 4; part++, stops &= stops - 1) {
        if (!stops) return false;
        const uint32_t stop = (uint32_t)__builtin_ctz(stops), size = stop - start;
        uint32_t word;
        memcpy(&word, at + start, 4);
        word = (word & 0x0f0f0f) << (8 * (3 - size) & 31); /* now the units are in the third byte */
        const uint32_t value = 100 * (word & 15) + 10 * (word >> 8 & 15) + (word >> 16 & 15);
        is_sound &= (size - 1 < 3) & (value < 256) & ((size == 1) | (at[start] != '0'));
        out[part] = (uint8_t)value, start = stop + 1;
    }
    return is_sound && !stops;
}

SHAPE(prefix_key) {
    *out = 4;
    if (read_dotted_quad(at, (size_t)(end - at), shaping->limit, out + 1)) return out + 5;
    Address address;
    if (*at != '/' && read_address(at, end, &address)) {
        if (find_byte(at, end, shaping->limit, '/') < end) return out;
        const bool is_short = is_ipv4(address);
        const uint64_t halves[2] = {__builtin_bswap64((uint64_t)(address >> (is_short ? 0 : 64)) << (is_short ? 32 : 0)),
                                    __builtin_bswap64((uint64_t)address)};
        *out = is_short ? 4 : 6;
        memcpy(out + 1, halves, 16);
        return out + (is_short ? 5 : 17);
    }
    const uint8_t *path_end = shape_path(at, end, out, &(Shaping){.limit = shaping->limit});
    if (path_end == out || *out != '/') return out;
    uint8_t *kept = out + 1;
    int depth = 1;
    for (const uint8_t *next = out + 1; next < path_end; next++) {
        if (*next == '/' && kept[-1] == '/') continue;
        if (*next == '/' && ++depth > PATH_DEPTH) break;
        *kept++ = *next;
    }
    return kept - (kept > out + 1 && kept[-1] == '/');
}
