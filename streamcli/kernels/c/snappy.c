/* Decompresses Snappy's raw format. kernels/pure/snappy.py describes it. */
#include "varints.h"

enum { LITERAL, NEAR_COPY, COPY, FAR_COPY }; /* the two low bits of a tag */
enum { MOST_RATIO = 22 };                    /* the best element turns 3 bytes into 64 */
enum { MARGIN = 66 };                        /* the fast loop moves up to 64 bytes, whatever the length */
enum { BLOCK = 128 };                        /* the bytes of input that it takes at a time */
enum { LONGEST_IN_TAG = 60 };                /* the length of a longer literal follows its tag */

typedef struct { At in, in_end; uint8_t *start, *out, *out_end; } Streams;

/* Decodes one element of any kind, and checks every bound. */
static bool decode_one(Streams *s) {
    const size_t tag = *s->in++, kind = tag & 3;
    size_t length = (tag >> 2) + 1, number = 0;
    const size_t extra = kind == LITERAL ? (length > LONGEST_IN_TAG ? length - LONGEST_IN_TAG : 0) : kind == FAR_COPY ? 4 : kind;
    if (extra > (size_t)(s->in_end - s->in)) return false;
    for (size_t i = 0; i < extra; i++) number |= (size_t)*s->in++ << 8 * i;
    if (kind == LITERAL && extra) length = number + 1;
    if (kind == NEAR_COPY) length = (tag >> 2 & 7) + 4, number |= tag >> 5 << 8;
    if (length > (size_t)(s->out_end - s->out)) return false;
    if (kind == LITERAL) {
        if (length > (size_t)(s->in_end - s->in)) return false;
        memcpy(s->out, s->in, length);
        s->in += length, s->out += length;
        return true;
    }
    if (!number || number > (size_t)(s->out - s->start)) return false;
    /* A copy that overlaps its source repeats a pattern, of which each round has twice as much. */
    for (At from = s->out - number; length;) {
        const size_t written = (size_t)(s->out - from), part = written < length ? written : length;
        memcpy(s->out, from, part);
        s->out += part, length -= part;
    }
    return true;
}

/* What a tag says, for the fast loop. An element that it must leave alone has a huge `least_offset`. */
typedef struct { uint16_t length, high_offset, offset_mask, unused; uint64_t least_offset; } Tag;
static Tag TAGS[256];

__attribute__((constructor)) static void describe_tags(void) {
    for (uint16_t tag = 0; tag < 256; tag++) {
        const uint16_t kind = tag & 3, length = kind == NEAR_COPY ? (tag >> 2 & 7) + 4 : (tag >> 2) + 1;
        const bool is_rare = kind == FAR_COPY || (kind == LITERAL && length > LONGEST_IN_TAG);
        TAGS[tag] = (Tag){.length = length,
                          .high_offset = kind == NEAR_COPY ? tag >> 5 << 8 : 0,
                          .offset_mask = kind == NEAR_COPY ? 0xff : kind == COPY ? 0xffff : 0,
                          .least_offset = is_rare ? UINT64_MAX : kind == LITERAL ? 0 : length};
    }
}

/* Loads before it stores, since the bytes beyond an element's length may overlap. */
INLINE void move16(uint8_t *to, At from) {
    Bytes16 bytes;
    memcpy(&bytes, from, 16);
    memcpy(to, &bytes, 16);
}

/* Literals and copies alternate in a way that no predictor can guess, so a mask chooses between them. */
INLINE bool decode_if_usual(At in, At start, uint8_t **out) {
    const Tag *about = &TAGS[*in];
    uint16_t next_two;
    memcpy(&next_two, in + 1, 2);
    const size_t length = about->length;
    const size_t offset = (size_t)(next_two & about->offset_mask) + about->high_offset;
    if (__builtin_expect(offset < about->least_offset || offset > (size_t)(*out - start), 0)) return false;
    const uintptr_t if_literal = -(uintptr_t)((*in & 3) == LITERAL), earlier = (uintptr_t)*out - offset;
    const At from = (At)(earlier ^ ((earlier ^ (uintptr_t)(in + 1)) & if_literal));
    move16(*out, from);
    if (length > 16)
        for (int at = 16; at < 64; at += 16) move16(*out + at, from + at);
    *out += length;
    return true;
}

/* Decodes elements until an unusual one, or until either end is near. */
static void decode_usual(Streams *s) {
    const At start = s->start;
    At in = s->in;
    uint8_t *out = s->out, sizes[BLOCK];
    for (size_t at = BLOCK; at >= BLOCK; in += at) {
        if (s->in_end - in <= BLOCK + MARGIN || s->out_end - out <= MOST_RATIO * BLOCK + MARGIN) break;
        /* Each element waits for the size of the one before. So a loop that the compiler vectorises
         * first finds the size that each byte would give if it were a tag. */
        for (at = 0; at < BLOCK; at++)
            sizes[at] = in[at] & 3 ? (uint8_t)((in[at] & 3) + 1) : (uint8_t)((in[at] >> 2) + 2);
        for (at = 0; at < BLOCK && decode_if_usual(in + at, start, &out);) at += sizes[at];
    }
    s->in = in, s->out = out;
}

KERNEL(decompress_snappy) {
    VIEW(data);
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "y*n", &data, &size)) return NULL;
    Streams s = {.in = data.buf, .in_end = (At)data.buf + data.len};
    uint64_t stated;
    if (!require(take_varint(&s.in, s.in_end, &stated) && size >= 0 && stated == (uint64_t)size &&
                     size <= MOST_RATIO * data.len,
                 "its snappy data has the wrong size"))
        return NULL;
    PyObject *result = new_items((size_t)size, 1, &s.start);
    if (!result) return NULL;
    s.out = s.start, s.out_end = s.start + size;
    bool is_sound = true;
    RELEASE_GIL(size / 32);
    while (is_sound && s.in < s.in_end) {
        decode_usual(&s);
        is_sound = decode_one(&s);
    }
    RETAKE_GIL();
    if (!require(is_sound && s.out == s.out_end, "its snappy data is not valid")) Py_CLEAR(result);
    return result;
}

PyMethodDef snappy_kernels[] = {EXPORT(decompress_snappy), {0}};
