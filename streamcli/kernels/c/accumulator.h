/* What the compiled accumulators share: a fixed-size state for each group, indexed by group id,
 * and the methods that write and read those states. kernels/_native.pyi documents them. */
#ifndef STREAMCLI_ACCUMULATOR_H
#define STREAMCLI_ACCUMULATOR_H

#include <stddef.h>

#include "payload.h"

typedef struct Accumulator Accumulator;

/* The sections that states are written to. `scratch` and `order` are room to work in. */
typedef struct { Output numbers, lengths, texts, words, ends, order, scratch[4]; } SectionWriter;

/* The sections that states are read from. The next set is `words` from `word` up to `ends[set]`. */
typedef struct {
    Cursor numbers, lengths, texts;
    const uint64_t *words;
    const uint32_t *ends;
    size_t word, word_count, set, set_count;
    Output scratch;
} SectionReader;

/* One kind of sketch. A state starts with its records as a uint64, and is empty when all zero. */
typedef struct {
    size_t state_size;
    size_t pointer_offset; /* where a state points to its variable part, which is worth prefetching */
    /* These two return false without memory, and run without the GIL. */
    bool (*merge)(const Accumulator *self, void *state, const Accumulator *other, const void *theirs);
    bool (*write)(const Accumulator *self, const void *state, SectionWriter *writer);
    /* It fills an empty state, or sets an exception. */
    bool (*read)(const Accumulator *self, void *state, SectionReader *reader);
    void (*release)(void *state);
} StateKind;

struct Accumulator {
    PyObject_HEAD
    const StateKind *kind;
    double parameter; /* the one number that sizes a sketch of this kind */
    Output states;
};

INLINE size_t state_count(const Accumulator *self) { return self->states.size / self->kind->state_size; }
INLINE void *state_at(const Accumulator *self, size_t id) { return self->states.bytes + id * self->kind->state_size; }

/* These set an exception where they fail. */
PyObject *new_accumulator(PyTypeObject *type, PyObject *args, const StateKind *kind, double least, double most);
bool reserve_states(Accumulator *self, const Py_buffer *ids, Py_ssize_t groups, size_t *count);
PyObject *accumulator_merge(PyObject *self, PyObject *args);
PyObject *accumulator_records(PyObject *self, PyObject *args);
PyObject *accumulator_write(PyObject *self, PyObject *args);
PyObject *accumulator_read(PyObject *self, PyObject *args);
void accumulator_destroy(PyObject *self);

#define ACCUMULATOR_METHODS \
    {"merge", accumulator_merge, METH_VARARGS, NULL}, {"records", accumulator_records, METH_VARARGS, NULL}, \
    {"write", accumulator_write, METH_VARARGS, NULL}, {"read", accumulator_read, METH_VARARGS, NULL}

#endif
