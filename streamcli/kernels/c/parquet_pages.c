/* Decodes the contents of Parquet's pages. kernels/pure/parquet_pages.py describes the encodings. */
#include "varints.h"

enum { MOST_COUNT = 1 << 24 }; /* of values in one call, since a few bytes can claim billions */
static const char BAD_RUNS[] = "a page has too few values, or one that is out of range";

/* A place among runs: the start of a run, and how many of its values have been used. */
typedef struct { At at, end; uint64_t used; size_t width; } Runs;
/* Some values of one run. They are packed from bit `first_bit` of `bits` on, or else all `value`. */
typedef struct { size_t count, first_bit; At bits; uint32_t value; } Stretch;

static bool open_runs(Runs *runs, const Py_buffer *data, Py_ssize_t offset, Py_ssize_t used, int width,
                      Py_ssize_t count) {
    if (!require(offset >= 0 && offset <= data->len && used >= 0 && width >= 0 && width <= 32 &&
                     count >= 0 && count <= MOST_COUNT, BAD_RUNS))
        return false;
    *runs = (Runs){(At)data->buf + offset, (At)data->buf + data->len, (uint64_t)used, (size_t)width};
    return true;
}

INLINE bool take_stretch(Runs *runs, size_t most, Stretch *stretch) {
    At body = runs->at;
    uint64_t head;
    if (!take_varint(&body, runs->end, &head) || head > UINT32_MAX) return false;
    const bool is_packed = head & 1;
    const size_t length = is_packed ? (head >> 1) * 8 : head >> 1, left = (size_t)(runs->end - body);
    const size_t size = is_packed ? (head >> 1) * runs->width : (runs->width + 7) / 8;
    if (runs->used >= length) return false;
    const size_t count = length - runs->used < most ? length - runs->used : most;
    *stretch = (Stretch){count, runs->used * runs->width, is_packed ? body : NULL, 0};
    runs->used += count;
    /* Some writers leave out the padding of the last packed run. */
    if ((is_packed ? (runs->used * runs->width + 7) / 8 : size) > left) return false;
    for (size_t i = 0; !is_packed && i < size; i++) stretch->value |= (uint32_t)body[i] << 8 * i;
    if (runs->used == length) runs->at = body + size, runs->used = 0;
    return true;
}

/* Loads the bits from `bit` on, of which there are at least 57, with zeros for those past `end`. */
INLINE uint64_t bits_from(At bits, size_t bit, At end) {
    uint64_t word = 0;
    const At at = bits + bit / 8;
    if (__builtin_expect(end - at >= 8, 1)) memcpy(&word, at, 8);
    else memcpy(&word, at, (size_t)(end - at));
    return word >> bit % 8;
}

/* Eight values take `width` bytes. With a constant width, every shift is a constant too. */
INLINE void unpack_eights(At bits, size_t eights, size_t width, uint32_t *values) {
    for (; eights--; bits += width, values += 8) {
#pragma GCC unroll 8
        for (size_t i = 0; i < 8; i++) {
            uint64_t word;
            memcpy(&word, bits + i * width / 8, 8);
            values[i] = (uint32_t)(word >> i * width % 8 & (((uint64_t)1 << width) - 1));
        }
    }
}

#define WIDTH(width) case width: unpack_eights(bits, eights, width, values); break;
#define FOUR_WIDTHS(first) WIDTH(first) WIDTH(first + 1) WIDTH(first + 2) WIDTH(first + 3)

static void unpack_eights_of_any_width(At bits, size_t eights, size_t width, uint32_t *values) {
    switch (width) {
        FOUR_WIDTHS(1) FOUR_WIDTHS(5) FOUR_WIDTHS(9) FOUR_WIDTHS(13) FOUR_WIDTHS(17)
    default: unpack_eights(bits, eights, width, values);
    }
}

INLINE void unpack(const Stretch *stretch, size_t width, At end, uint32_t *values) {
    const uint64_t mask = ((uint64_t)1 << width) - 1;
    size_t done = 0, bit = stretch->first_bit;
    for (; done < stretch->count && bit % 8; bit += width)
        values[done++] = (uint32_t)(bits_from(stretch->bits, bit, end) & mask);
    size_t eights = (stretch->count - done) / 8;
    while (eights && bit / 8 + eights * width + 8 > (size_t)(end - stretch->bits)) eights--;
    unpack_eights_of_any_width(stretch->bits + bit / 8, eights, width, values + done);
    for (done += 8 * eights, bit += 8 * eights * width; done < stretch->count; bit += width)
        values[done++] = (uint32_t)(bits_from(stretch->bits, bit, end) & mask);
}

INLINE bool unpack_all(Runs *runs, size_t count, size_t limit, uint32_t *values) {
    Stretch stretch;
    for (size_t done = 0; done < count; done += stretch.count) {
        if (!take_stretch(runs, count - done, &stretch)) return false;
        if (stretch.bits && runs->width) unpack(&stretch, runs->width, runs->end, values + done);
        else for (size_t i = 0; i < stretch.count; i++) values[done + i] = stretch.value;
    }
    uint32_t largest = 0;
    for (size_t i = 0; i < count; i++) largest = values[i] > largest ? values[i] : largest;
    return !count || largest < limit;
}

#ifdef AVX2
AVX2 static bool unpack_all_avx2(Runs *runs, size_t count, size_t limit, uint32_t *values) {
    return unpack_all(runs, count, limit, values);
}
#endif

static PyObject *with_place(PyObject *result, const Runs *runs, const Py_buffer *data) {
    return Py_BuildValue("N(nn)", result, (Py_ssize_t)(runs->at - (At)data->buf), (Py_ssize_t)runs->used);
}

KERNEL(unpack_runs) {
    VIEW(data);
    Py_ssize_t offset, used, count, limit;
    int width;
    Runs runs;
    uint32_t *values;
    if (!PyArg_ParseTuple(args, "y*(nn)inn", &data, &offset, &used, &width, &count, &limit) ||
        !open_runs(&runs, &data, offset, used, width, count) || !require(limit >= 0, BAD_RUNS))
        return NULL;
    PyObject *result = new_items((size_t)count, 4, &values);
    if (!result) return NULL;
    RELEASE_GIL(count / 32);
    const bool is_sound = FASTEST(unpack_all, &runs, (size_t)count, (size_t)limit, values);
    RETAKE_GIL();
    if (!require(is_sound, BAD_RUNS)) Py_CLEAR(result);
    return with_place(result, &runs, &data);
}

static void list_zeros(const Stretch *stretch, At end, size_t first_row, Output *rows) {
    enum { AT_ONCE = 56 }; /* the whole bytes among the bits that `bits_from` is sure to give */
    uint32_t *out = stretch->value ? NULL : output_room(rows, 4 * stretch->count);
    if (!out) return;
    for (size_t done = 0; done < stretch->count; done += AT_ONCE) {
        const size_t count = stretch->count - done < AT_ONCE ? stretch->count - done : AT_ONCE;
        const uint64_t ones = stretch->bits ? bits_from(stretch->bits, stretch->first_bit + done, end) : 0;
        for (uint64_t zeros = ~ones & (((uint64_t)1 << count) - 1); zeros; zeros &= zeros - 1)
            *out++ = (uint32_t)(first_row + done + (size_t)__builtin_ctzll(zeros));
    }
    rows->size = (size_t)((uint8_t *)out - rows->bytes);
}

KERNEL(zeros_in_runs) {
    VIEW(data); OUTPUT(rows);
    Py_ssize_t offset, used, count, first_row;
    Runs runs;
    Stretch stretch;
    if (!PyArg_ParseTuple(args, "y*(nn)nn", &data, &offset, &used, &count, &first_row) ||
        !open_runs(&runs, &data, offset, used, 1, count) ||
        !require(first_row >= 0 && first_row <= MOST_COUNT, BAD_RUNS))
        return NULL;
    bool is_sound = true;
    RELEASE_GIL(count < data.len ? count / 8 : data.len / 8);
    for (size_t done = 0; done < (size_t)count; done += stretch.count) {
        if (!(is_sound = take_stretch(&runs, (size_t)count - done, &stretch) && stretch.value <= 1)) break;
        list_zeros(&stretch, runs.end, (size_t)first_row + done, &rows);
    }
    RETAKE_GIL();
    return require(is_sound, BAD_RUNS) ? with_place(output_bytes(&rows), &runs, &data) : NULL;
}

KERNEL(prefixed_spans) {
    static const char CUT_OFF[] = "a page ends within its values";
    VIEW(data);
    Py_ssize_t offset, count;
    Span *spans;
    if (!PyArg_ParseTuple(args, "y*nn", &data, &offset, &count) ||
        !require((size_t)data.len < UINT32_MAX && offset >= 0 && offset <= data.len && count >= 0 &&
                     count <= (data.len - offset) / 4, CUT_OFF))
        return NULL;
    PyObject *result = new_items((size_t)count, sizeof(Span), &spans);
    if (!result) return NULL;
    const At bytes = data.buf;
    const size_t size = (size_t)data.len;
    size_t start = (size_t)offset + 4, row = 0; /* of a value, after its length */
    RELEASE_GIL(count / 8);
    for (; row < (size_t)count && start <= size; row++) {
        uint32_t length;
        memcpy(&length, bytes + start - 4, 4);
        spans[row] = (Span){(uint32_t)start, (uint32_t)(start + length)};
        start += (size_t)length + 4;
    }
    RETAKE_GIL();
    if (!require(row == (size_t)count && start - 4 <= size, CUT_OFF)) Py_CLEAR(result);
    return Py_BuildValue("Nn", result, (Py_ssize_t)(start - 4));
}

KERNEL(shift_spans) {
    VIEW(spans);
    Py_ssize_t distance;
    size_t count;
    uint32_t *shifted;
    if (!PyArg_ParseTuple(args, "y*n", &spans, &distance) || !count_items(&spans, 4, &count)) return NULL;
    PyObject *result = new_items(count, 4, &shifted);
    if (!result) return NULL;
    const uint32_t *edges = spans.buf, step = (uint32_t)distance;
    for (size_t i = 0; i < count; i++) shifted[i] = edges[i] + step;
    return result;
}

PyMethodDef parquet_page_kernels[] = {EXPORT(unpack_runs), EXPORT(zeros_in_runs), EXPORT(prefixed_spans),
                                      EXPORT(shift_spans), {0}};
