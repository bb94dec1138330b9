/* Counters as columns, which is the form in which they are ranked and saved. */
#ifndef STREAMCLI_COUNTER_COLUMNS_H
#define STREAMCLI_COUNTER_COLUMNS_H

#include "kernels.h"

typedef struct { Output keys, spans, seen, missed; } CounterColumns;

INLINE bool has_failed(const CounterColumns *columns) {
    return columns->keys.failed || columns->spans.failed || columns->seen.failed || columns->missed.failed ||
           columns->keys.size >= UINT32_MAX;
}

/* Bytes up to `limit` may be read, which lets a short key be copied without a call. */
INLINE void add_counter(CounterColumns *columns, At key, size_t length, At limit, double seen, double missed) {
    const size_t start = columns->keys.size;
    uint8_t *room = output_room(&columns->keys, length + 16);
    if (!room) return;
    if (length <= 16 && limit - key >= 16) memcpy(room, key, 16);
    else if (length) memcpy(room, key, length);
    columns->keys.size += length;
    output_add(&columns->spans, &(Span){(uint32_t)start, (uint32_t)(start + length)}, sizeof(Span));
    output_add(&columns->seen, &seen, 8), output_add(&columns->missed, &missed, 8);
}

/* Returns the columns as a tuple of bytes, and frees them. */
static inline PyObject *tuple_of_counters(CounterColumns *columns) {
    columns->keys.failed |= has_failed(columns);
    return tuple_of_outputs((Output *[]){&columns->keys, &columns->spans, &columns->seen, &columns->missed}, 4);
}

#endif
