/* Packets and interfaces, as kernels/packet_layout.py describes them. */
#ifndef STREAMCLI_PACKETS_H
#define STREAMCLI_PACKETS_H

#include "kernels.h"

#define NANOS 1000000000

typedef struct { uint32_t start, captured, length; uint16_t link, digits; int64_t time; } Packet;
typedef struct { uint64_t ticks; int64_t offset; uint32_t snap_length; uint16_t link, digits; } Interface;

/* Checks that every packet lies within the data. */
static inline bool open_packets(const Py_buffer *data, const Py_buffer *view, size_t *count) {
    if (!count_items(view, sizeof(Packet), count)) return false;
    const Packet *packets = view->buf;
    bool is_inside = true;
    for (size_t row = 0; row < *count; row++)
        is_inside &= (uint64_t)packets[row].start + packets[row].captured <= (uint64_t)data->len;
    return require(is_inside, "packet outside its buffer");
}

#endif
