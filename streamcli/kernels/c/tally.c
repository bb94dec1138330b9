/* Tally: the counters of Misra-Gries, sticky sampling and exact counts. */
#include "tally_compacted.h"
#include "tally_counting.h"
#include "tally_tree.h"

static bool count_rows(Tally *tally, const Column *column, const PackedKey *packed, const double *weights, size_t keep,
                       Entrance *entrance) {
    for (size_t first = 0; first < column->count; first += STRETCH) {
        KeyStorage storage;
        const size_t count = stretch_from(first, column->count);
        Arrivals arrivals = {take_keys(column, packed, first, count, &storage), weights ? weights + first : NULL, count};
        while (arrivals.count) {
            const Outcome outcome = count_until_full(tally, &arrivals, keep ? 2 * keep : SIZE_MAX, entrance);
            if (outcome == NO_MEMORY || (outcome == FULL && !shrink(tally, keep, &entrance->floor))) return false;
        }
    }
    return true;
}

static bool is_expanded(Tally *tally) { return expand(tally) || PyErr_NoMemory(); }

static PyObject *count(PyObject *self, PyObject *args) {
    VIEW(data); VIEW(spans); VIEW(weights); VIEW(packed);
    Column keys;
    Py_ssize_t keep = 0;
    Entrance entrance = {.threshold = ALWAYS};
    if (!PyArg_ParseTuple(args, "y*y*z*|nd(KKK)z*", &data, &spans, &weights, &keep, &entrance.floor, &entrance.seed,
                          &entrance.position, &entrance.threshold, &packed) ||
        !open_column(&keys, &data, &spans) || !has_items(&weights, 8, keys.count) ||
        !has_items(&packed, sizeof(PackedKey), keys.count) || !require(keep >= 0, "bad size") || !is_expanded((Tally *)self))
        return NULL;
    RELEASE_GIL(keys.count);
    const bool has_room = count_rows((Tally *)self, &keys, packed.buf, weights.buf, (size_t)keep, &entrance);
    RETAKE_GIL();
    return has_room ? PyFloat_FromDouble(entrance.floor) : PyErr_NoMemory();
}

static PyObject *count_prefixes(PyObject *self, PyObject *args) {
    VIEW(data); VIEW(spans); VIEW(weights); VIEW(floors); VIEW(packed);
    PyObject *below;
    Column keys;
    Py_ssize_t keep;
    if (!PyArg_ParseTuple(args, "O!y*y*z*ny*|z*", &PyTuple_Type, &below, &data, &spans, &weights, &keep, &floors, &packed) ||
        !open_column(&keys, &data, &spans) || !has_items(&weights, 8, keys.count) ||
        !has_items(&floors, 8, TREE_LEVELS) || !has_items(&packed, sizeof(PackedKey), keys.count) ||
        !require(keep > 0 && PyTuple_Size(below) == TREE_LEVELS - 1, "bad size"))
        return NULL;
    Tree tree = {.keep = (size_t)keep};
    memcpy(tree.floors, floors.buf, sizeof tree.floors);
    for (int level = 0; level < TREE_LEVELS; level++) {
        PyObject *table = level ? PyTuple_GetItem(below, level - 1) : self;
        bool is_own = Py_TYPE(table) == Py_TYPE(self);
        for (int above = 0; above < level; above++) is_own &= (Tally *)table != tree.tables[above];
        if (!require(is_own, "each level needs a Tally of its own") || !is_expanded((Tally *)table)) return NULL;
        tree.tables[level] = (Tally *)table;
    }
    RELEASE_GIL(keys.count);
    const bool has_room = count_in_tree(&tree, keys, packed.buf, weights.buf);
    RETAKE_GIL();
    return has_room ? bytes_of(tree.floors, sizeof tree.floors) : PyErr_NoMemory();
}

static PyObject *put(PyObject *self, PyObject *args) {
    VIEW(view);
    double seen, missed;
    if (!PyArg_ParseTuple(args, "y*dd", &view, &seen, &missed) ||
        !require(view.len < UINT32_MAX, "key too long") || !is_expanded((Tally *)self))
        return NULL;
    const Key key = key_of(view.buf, (size_t)view.len, (At)view.buf + view.len);
    Entry *entry = find((Tally *)self, &key);
    if (entry) {
        entry->seen = seen;
        entry->missed = missed;
    } else if (!insert((Tally *)self, &key, seen, missed)) {
        return PyErr_NoMemory();
    }
    RETURN_NONE;
}

static PyObject *absorb(PyObject *self, PyObject *args) {
    Tally *other, copy = {0};
    Py_ssize_t keep;
    double floor, other_floor;
    if (!PyArg_ParseTuple(args, "O!ndd", Py_TYPE(self), &other, &keep, &floor, &other_floor) ||
        !require(keep >= 0, "bad size") || !is_expanded((Tally *)self))
        return NULL;
    const Tally *theirs = expanded_copy(other, &copy);
    const bool has_room = theirs && absorb_table((Tally *)self, theirs, (size_t)keep, &floor, other_floor);
    free_table(&copy);
    return has_room ? PyFloat_FromDouble(floor) : PyErr_NoMemory();
}

static PyObject *thin(PyObject *self, PyObject *args) {
    Tally *tally = (Tally *)self;
    unsigned long long seed;
    double rate;
    if (!PyArg_ParseTuple(args, "Kd", &seed, &rate) || !is_expanded(tally)) return NULL;
    for (size_t i = 0; i < size_of(tally); i++) {
        uint64_t coins = draw(seed, i);
        if (coins & 1) entries_of(tally)[i].seen -= 1 + floor(log(unit(coins)) / log1p(-rate));
    }
    drop_up_to(tally, 0);
    RETURN_NONE;
}

static PyObject *compact(PyObject *self, PyObject *Py_UNUSED(args)) {
    compact_table((Tally *)self);
    RETURN_NONE;
}

static PyObject *columns(PyObject *self, PyObject *Py_UNUSED(args)) {
    Tally copy = {0};
    const Tally *tally = expanded_copy((Tally *)self, &copy);
    if (!tally) return PyErr_NoMemory();
    CounterColumns counters = {0};
    add_counters(&counters, tally);
    free_table(&copy);
    return tuple_of_counters(&counters);
}

static Py_ssize_t length(PyObject *self) {
    return (Py_ssize_t)(size_of((Tally *)self) + ((Tally *)self)->compacted_count);
}

static void destroy(PyObject *self) {
    free_table((Tally *)self);
    output_free(&((Tally *)self)->compacted);
    free_object(self);
}

static PyMethodDef methods[] = {EXPORT(count), EXPORT(count_prefixes), EXPORT(put), EXPORT(absorb),
                                EXPORT(thin), EXPORT(compact), EXPORT(columns), {0}};
static PyType_Slot slots[] = {
    {Py_tp_methods, methods}, {Py_tp_dealloc, destroy}, {Py_sq_length, length}, {0}};
PyType_Spec tally_spec = {"streamcli.kernels.Tally", sizeof(Tally), 0, Py_TPFLAGS_DEFAULT, slots};

KERNEL(tally_keys) {
    VIEW(data); VIEW(spans);
    Column column;
    PackedKey *packed;
    if (!PyArg_ParseTuple(args, "y*y*", &data, &spans) || !open_column(&column, &data, &spans)) return NULL;
    PyObject *result = new_items(column.count, sizeof(PackedKey), &packed);
    if (!result) return NULL;
    RELEASE_GIL(column.count);
    for (size_t first = 0; first < column.count; first += STRETCH)
        pack_keys(&column, first, stretch_from(first, column.count), packed + first);
    RETAKE_GIL();
    return result;
}

PyMethodDef tally_kernels[] = {EXPORT(tally_keys), {0}};
