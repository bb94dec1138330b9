/* What every kernel shares: checked views of its arguments, and growing output. */
#ifndef STREAMCLI_KERNELS_H
#define STREAMCLI_KERNELS_H

/* Built on 3.12 or later, `#` formats and Py_RETURN_NONE break on 3.11, so neither is used. */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <math.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "simd.h"

#define KERNEL(name) static PyObject *name(PyObject *Py_UNUSED(module), PyObject *args)
#define EXPORT(name) {#name, name, METH_VARARGS, NULL}
/* A kernel that has a boolean argument takes it by keyword. PARSE_KEYWORDS is given a name for each
 * argument in `keywords`, and "" for those that go by position. */
#define KEYWORD_KERNEL(name) \
    static PyObject *name(PyObject *Py_UNUSED(module), PyObject *args, PyObject *kwargs)
#define KEYWORD_EXPORT(name) \
    {#name, (PyCFunction)(void (*)(void))name, METH_VARARGS | METH_KEYWORDS, NULL}
#define KEYWORDS(...) static char *keywords[] = {__VA_ARGS__, NULL}
#define PARSE_KEYWORDS(format, ...) \
    PyArg_ParseTupleAndKeywords(args, kwargs, format, keywords, __VA_ARGS__)
#define RETURN_NONE return Py_NewRef(Py_None)
#define NO_TIME INT64_MIN

typedef const uint8_t *At;
typedef struct { uint32_t start, end; } Span;
typedef struct { uint64_t h1, h2; } Hash;
typedef struct { const uint8_t *data, *limit; const Span *spans; size_t count; } Column;
typedef struct { uint8_t *bytes; size_t size, capacity; bool failed; } Output;

/* Views and outputs are released on every way out of the function that declares them. */
#define VIEW(name) Py_buffer name __attribute__((cleanup(PyBuffer_Release))) = {0}
#define OUTPUT(name) Output name __attribute__((cleanup(output_free))) = {0}

/* Handing the GIL over costs more than a few rows do. */
#define RELEASE_GIL(work) PyThreadState *saved_thread = (work) > 512 ? PyEval_SaveThread() : NULL
#define RETAKE_GIL() if (saved_thread) PyEval_RestoreThread(saved_thread)

/* These set an exception and return false where an argument does not hold up. */
bool require(bool holds, const char *what);
bool count_items(const Py_buffer *view, size_t width, size_t *count);
bool has_items(const Py_buffer *view, size_t width, size_t count); /* None passes */
bool open_rows(const Py_buffer *view, size_t range, size_t *count);
bool open_ends(const Py_buffer *view, size_t most, size_t *count); /* where runs of rows end */
bool open_counts(const Py_buffer *view, size_t rows); /* doubles from 1 to 2^32 - 1, or None */
bool open_column(Column *column, const Py_buffer *data, const Py_buffer *spans);

PyObject *new_items(size_t count, size_t width, void *items_pointer);
bool output_grow(Output *output, size_t more);
void output_free(Output *output);
PyObject *output_bytes(const Output *output);
PyObject *tuple_of_outputs(Output *const *outputs, size_t count); /* it frees them */
void prefer_huge_pages(void *table, size_t size);
void free_object(PyObject *object);

INLINE PyObject *bytes_of(const void *bytes, size_t size) {
    return PyBytes_FromStringAndSize(bytes, (Py_ssize_t)size);
}

/* Room for `more` bytes, or NULL. The failure surfaces in output_bytes. */
INLINE void *output_room(Output *output, size_t more) {
    if (output->capacity - output->size <= more && !output_grow(output, more)) return NULL;
    return output->bytes + output->size;
}

INLINE void output_add(Output *output, const void *bytes, size_t size) {
    void *room = output_room(output, size);
    if (!room) return;
    memcpy(room, bytes, size);
    output->size += size;
}

INLINE void output_row(Output *output, size_t row) {
    uint32_t narrow = (uint32_t)row;
    output_add(output, &narrow, sizeof narrow);
}

/* The lines of a large block have left the nearest caches by the time a second kernel runs. */
INLINE void prefetch_ahead(const Column *column, size_t row) {
    if (row + 24 < column->count) __builtin_prefetch(column->data + column->spans[row + 24].start);
}

/* How many records a row stands for, by a view that open_counts has passed. */
INLINE uint32_t count_at(const Py_buffer *counts, size_t row) {
    return counts->buf ? (uint32_t)((const double *)counts->buf)[row] : 1;
}

INLINE bool is_blank(uint8_t byte) { return byte == ' ' || byte == '\t'; }
INLINE bool is_digit(uint8_t byte) { return (uint8_t)(byte - '0') < 10; }
INLINE bool is_letter(uint8_t byte) { return (uint8_t)((byte | 0x20) - 'a') < 26; }
INLINE bool is_one_of(uint8_t byte, const char *bytes) {
    bool is_found = false;
    for (size_t i = 0, count = strlen(bytes); i < count; i++) is_found |= byte == (uint8_t)bytes[i];
    return is_found;
}
INLINE bool is_space(uint8_t byte) { return is_one_of(byte, " \t\r\n"); }
INLINE uint8_t lower(uint8_t byte) { return (uint8_t)(byte - 'A') < 26 ? byte | 0x20 : byte; }

/* Eight at a time, since no predictor can guess the length of a number. */
INLINE const uint8_t *skip_digits(const uint8_t *at, const uint8_t *end, const uint8_t *limit) {
    const uint64_t each = 0x0101010101010101u;
    if (limit - at >= 8) {
        uint64_t word;
        memcpy(&word, at, 8);
        word ^= '0' * each;
        uint64_t others = (word | (word + 0x76 * each)) & 0x80 * each;
        at += others ? __builtin_ctzll(others) / 8 : 8;
        if (others || at > end) return at < end ? at : end;
    }
    while (at < end && is_digit(*at)) at++;
    return at;
}

INLINE const uint8_t *skip_blanks(const uint8_t *at, const uint8_t *end) {
    while (at < end && is_blank(*at)) at++;
    return at;
}

#endif
