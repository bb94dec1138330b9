/* The methods that accumulator.h declares, which are the same for every kind of sketch. */
#include "accumulator.h"

enum { AHEAD = 6 };

PyObject *new_accumulator(PyTypeObject *type, PyObject *args, const StateKind *kind, double least, double most) {
    double parameter;
    if (!PyArg_ParseTuple(args, "d", &parameter) || !require(parameter >= least && parameter <= most, "bad size"))
        return NULL;
    Accumulator *self = (Accumulator *)PyType_GenericAlloc(type, 0);
    if (self) self->kind = kind, self->parameter = parameter;
    return (PyObject *)self;
}

static bool grow_states(Accumulator *self, size_t groups) {
    const size_t size = groups * self->kind->state_size;
    if (size <= self->states.size) return true;
    uint8_t *room = output_room(&self->states, size - self->states.size);
    if (!room) return PyErr_NoMemory(), false;
    memset(room, 0, size - self->states.size);
    self->states.size = size;
    return true;
}

/* Adds empty states until there are `groups`, and checks and counts the ids. */
bool reserve_states(Accumulator *self, const Py_buffer *ids, Py_ssize_t groups, size_t *count) {
    return require(groups >= 0 && groups < UINT32_MAX, "bad count") && open_rows(ids, (size_t)groups, count) &&
           grow_states(self, (size_t)groups);
}

/* A state and what it points to are each a cache miss, so they are asked for in turn, well ahead. */
INLINE void prefetch_states(const Accumulator *self, uint32_t later, uint32_t soon) {
    uintptr_t pointer;
    for (size_t at = 0; at < self->kind->state_size + 63; at += 64) __builtin_prefetch((void *)((uintptr_t)state_at(self, later) + at));
    memcpy(&pointer, (At)state_at(self, soon) + self->kind->pointer_offset, sizeof pointer);
    for (int line = 0; line < 3; line++) __builtin_prefetch((void *)(pointer + 64 * (uintptr_t)line));
}

PyObject *accumulator_merge(PyObject *object, PyObject *args) {
    VIEW(view);
    Accumulator *self = (Accumulator *)object, *other;
    Py_ssize_t groups;
    size_t count;
    if (!PyArg_ParseTuple(args, "O!y*n", Py_TYPE(object), &other, &view, &groups) ||
        !require(other != self && other->parameter >= self->parameter, "these states cannot be merged") ||
        !has_items(&view, 4, state_count(other)) || !reserve_states(self, &view, groups, &count))
        return NULL;
    const uint32_t *ids = view.buf;
    bool has_room = true;
    RELEASE_GIL(count);
    for (size_t id = 0; has_room && id < count; id++) {
        if (id + 2 * AHEAD < count) {
            prefetch_states(self, ids[id + 2 * AHEAD], ids[id + AHEAD]);
            prefetch_states(other, (uint32_t)id + 2 * AHEAD, (uint32_t)id + AHEAD);
        }
        has_room = self->kind->merge(self, state_at(self, ids[id]), other, state_at(other, id));
        *(uint64_t *)state_at(self, ids[id]) += *(const uint64_t *)state_at(other, id);
    }
    RETAKE_GIL();
    return has_room ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

PyObject *accumulator_records(PyObject *object, PyObject *Py_UNUSED(args)) {
    const Accumulator *self = (Accumulator *)object;
    const size_t count = state_count(self);
    double *records;
    PyObject *result = new_items(count, 8, &records);
    for (size_t id = 0; result && id < count; id++) records[id] = (double)*(const uint64_t *)state_at(self, id);
    return result;
}

PyObject *accumulator_write(PyObject *object, PyObject *args) {
    VIEW(view);
    const Accumulator *self = (Accumulator *)object;
    size_t count;
    if (!PyArg_ParseTuple(args, "y*", &view) || !open_rows(&view, state_count(self), &count)) return NULL;
    const uint32_t *ids = view.buf;
    SectionWriter writer = {0};
    bool has_room = true;
    RELEASE_GIL(count);
    for (size_t i = 0; has_room && i < count; i++) {
        if (i + 2 * AHEAD < count) prefetch_states(self, ids[i + 2 * AHEAD], ids[i + AHEAD]);
        add_varint(&writer.numbers, *(const uint64_t *)state_at(self, ids[i]));
        has_room = self->kind->write(self, state_at(self, ids[i]), &writer);
    }
    RETAKE_GIL();
    writer.numbers.failed |= !has_room;
    output_free(&writer.order);
    for (size_t at = 0; at < sizeof writer.scratch / sizeof *writer.scratch; at++) output_free(&writer.scratch[at]);
    Output *sections[] = {&writer.numbers, &writer.lengths, &writer.texts, &writer.words, &writer.ends};
    return tuple_of_outputs(sections, sizeof sections / sizeof *sections);
}

PyObject *accumulator_read(PyObject *object, PyObject *args) {
    VIEW(numbers); VIEW(lengths); VIEW(texts); VIEW(words); VIEW(ends);
    Accumulator *self = (Accumulator *)object;
    SectionReader reader = {0};
    Py_ssize_t count, first_set;
    if (!PyArg_ParseTuple(args, "ny*y*y*y*y*n", &count, &numbers, &lengths, &texts, &words, &ends, &first_set) ||
        !count_items(&words, 8, &reader.word_count) || !count_items(&ends, 4, &reader.set_count) ||
        !require(first_set >= 0 && (size_t)first_set <= reader.set_count, "bad set") ||
        !require(count >= 0 && count <= numbers.len, "the payload is too short"))
        return NULL;
    reader.numbers = cursor_over(&numbers), reader.lengths = cursor_over(&lengths);
    reader.texts = cursor_over(&texts), reader.words = words.buf, reader.ends = ends.buf;
    reader.set = (size_t)first_set, reader.word = first_set ? reader.ends[first_set - 1] : 0;
    bool is_sound = true;
    for (Py_ssize_t i = 0; is_sound && i < count; i++) {
        const size_t id = state_count(self);
        is_sound = grow_states(self, id + 1) && take_varint(&reader.numbers, MOST_EXACT, state_at(self, id)) &&
                   self->kind->read(self, state_at(self, id), &reader);
    }
    output_free(&reader.scratch);
    if (!is_sound) return NULL;
    return Py_BuildValue("nnnn", bytes_read(&reader.numbers), bytes_read(&reader.lengths),
                         bytes_read(&reader.texts), (Py_ssize_t)reader.set - first_set);
}

void accumulator_destroy(PyObject *object) {
    Accumulator *self = (Accumulator *)object;
    for (size_t id = 0, count = state_count(self); id < count; id++) self->kind->release(state_at(self, id));
    output_free(&self->states);
    free_object(object);
}
