/* A shape writes what it makes of a value, and returns where that ends: `out`, if it is nothing. */
#ifndef STREAMCLI_SHAPES_H
#define STREAMCLI_SHAPES_H

#include "kernels.h"

enum { SHAPE_GROWTH = 64 }; /* the room past twice the value's own length */

typedef struct {
    const uint8_t *limit, *argument;
    size_t argument_length;
} Shaping;

#define SHAPE(name) \
    uint8_t *shape_##name(const uint8_t *at, const uint8_t *end, uint8_t *out, \
                          const Shaping *shaping __attribute__((unused)))
typedef SHAPE(function);

#define SHAPES(each) \
    each(class) each(first) each(host) each(last) each(net) each(param) each(path) each(route) \
    each(template) each(trim) each(domain) each(length) each(quantity) \
    /* and those by which formats derive a field: */ \
    each(address) each(decoded) each(method) each(port) each(protocol) each(seconds) each(target) \
    each(unended) each(url) each(uncoloured) each(postfix_pairs) each(audit_pairs) \
    each(packet_pairs) /* and those of `profile`: */ \
    each(json_names) each(timestamp_like) each(recased) /* and that of `top --tree`: */ \
    each(prefix_key)
#define DECLARED(name) SHAPE(name);
SHAPES(DECLARED)

/* Writes the templates of a whole column, whose equal values may then share their text. Returns false, and does
 * nothing, if the processor has no version of this. */
bool put_templates_by_cache(const Column *values, const Shaping *shaping, Output *text, Span *shaped);

/* Gives the result of the shape `quantity` as doubles, and returns whether they hold all digits. */
bool quantities_as_doubles(const Column *values, const Shaping *shaping, double *numbers);

INLINE uint8_t *put_text(uint8_t *out, const uint8_t *at, const uint8_t *end, const uint8_t *limit) {
    if (end - at <= 16 && limit - at >= 16) memcpy(out, at, 16);
    else memcpy(out, at, (size_t)(end - at));
    return out + (end - at);
}

#endif
