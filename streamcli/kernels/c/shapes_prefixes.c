/* The shape that makes the keys of `top --tree`. kernels/prefixes.py describes them. */
#include "addresses.h"
#include "shapes.h"

enum { PATH_DEPTH = 6 };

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
