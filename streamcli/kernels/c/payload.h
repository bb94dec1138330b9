/* Writes and reads the values in the sections of a sketch file. sketches/encoding.py defines them. */
#ifndef STREAMCLI_PAYLOAD_H
#define STREAMCLI_PAYLOAD_H

#include "kernels.h"

#define MOST_EXACT ((uint64_t)1 << 53) /* doubles hold every whole number up to here */
enum { MOST_SHARED = 127 };            /* bytes that a text may take from the one before it */

INLINE void add_varint(Output *output, uint64_t value) {
    uint8_t *out = output_room(output, 10), *start = out;
    if (!out) return;
    for (; value >= 128; value >>= 7) *out++ = (uint8_t)(value | 128);
    *out++ = (uint8_t)value;
    output->size += (size_t)(out - start);
}

INLINE void add_signed_varint(Output *output, int64_t value) {
    add_varint(output, (uint64_t)value << 1 ^ (value < 0 ? UINT64_MAX : 0));
}

INLINE void add_double(Output *output, double value) {
    if (value >= 0 && value < (double)MOST_EXACT && value == (double)(int64_t)value) {
        add_varint(output, 2 * (uint64_t)value);
    } else {
        add_varint(output, 1);
        output_add(output, &value, 8);
    }
}

/* Adds a text as the length of its start in common with the one `before`, and the rest. */
INLINE void add_front_coded(Output *lengths, Output *rests, At data, Span span, Span before) {
    uint32_t same = 0;
    while (same < MOST_SHARED && span.start + same < span.end && before.start + same < before.end &&
           data[span.start + same] == data[before.start + same])
        same++;
    add_varint(lengths, same);
    add_varint(lengths, span.end - span.start - same);
    if (span.start + same < span.end) output_add(rests, data + span.start + same, span.end - span.start - same);
}

/* A place in a section. The functions that read from one set an exception where they return false. */
typedef struct { At start, at, end; } Cursor;

INLINE Cursor cursor_over(const Py_buffer *view) {
    return (Cursor){view->buf, view->buf, (At)view->buf + view->len};
}

INLINE Py_ssize_t bytes_read(const Cursor *cursor) { return cursor->at - cursor->start; }

INLINE bool take_bytes(Cursor *cursor, uint64_t size, At *bytes) {
    if (size > (uint64_t)(cursor->end - cursor->at)) return require(false, "the payload is too short"), false;
    *bytes = cursor->at;
    cursor->at += size;
    return true;
}

INLINE bool take_varint(Cursor *cursor, uint64_t most, uint64_t *value) {
    *value = 0;
    for (int shift = 0;; shift += 7) {
        At byte;
        if (!take_bytes(cursor, 1, &byte)) return false;
        if (shift == 63 && *byte > 1) break;
        *value |= (uint64_t)(*byte & 127) << shift;
        if (*byte < 128 && *value <= most) return true;
        if (*byte < 128) break;
    }
    return require(false, "a count is out of range"), false;
}

INLINE bool take_signed_varint(Cursor *cursor, int64_t *value) {
    uint64_t folded;
    if (!take_varint(cursor, UINT64_MAX, &folded)) return false;
    *value = (int64_t)(folded >> 1 ^ (folded & 1 ? UINT64_MAX : 0));
    return true;
}

INLINE bool take_double(Cursor *cursor, double least, double most, double *value) {
    uint64_t twice;
    At bytes;
    if (!take_varint(cursor, 2 * MOST_EXACT, &twice)) return false;
    *value = (double)twice / 2;
    if (twice == 1) {
        if (!take_bytes(cursor, 8, &bytes)) return false;
        memcpy(value, bytes, 8);
    }
    return require(*value >= least && *value <= most, "a number is out of range");
}

/* Appends the next text to `data`, in which `span` has the one before. Then `span` has the new one. */
INLINE bool take_front_coded(Cursor *lengths, Cursor *rests, Output *data, Span *span) {
    uint64_t same, more;
    At rest;
    if (!take_varint(lengths, MOST_SHARED, &same) || !take_varint(lengths, UINT32_MAX, &more) ||
        !require(same <= span->end - span->start, "a text is malformed") || !take_bytes(rests, more, &rest))
        return false;
    uint8_t *room = data->size + same + more < UINT32_MAX ? output_room(data, same + more) : NULL;
    if (!room) return PyErr_NoMemory(), false;
    memcpy(room, data->bytes + span->start, same);
    if (more) memcpy(room + same, rest, more);
    *span = (Span){(uint32_t)data->size, (uint32_t)(data->size + same + more)};
    data->size = span->end;
    return true;
}

#endif
