/* Tally: the counters of Misra-Gries, sticky sampling and exact counts. */
#include "tally_compacted.h"
#include "tally_tree.h"

enum { STRETCH = 256, CACHED_SLOTS = 1 << 18 };

typedef struct { Column keys; const Hash *hashes; const double *weights; } Rows;

/* A new key enters if its draw is below `threshold`. At twice `keep` entries, half go. */
typedef struct {
    Py_ssize_t keep;
    double floor;
    unsigned long long seed, position, threshold;
} Entrance;

INLINE bool wins_draw(const Entrance *entrance, size_t row) {
    return draw(entrance->seed, entrance->position + row) >> 1 < entrance->threshold;
}

INLINE bool count_row(Tally *tally, const Rows *rows, size_t row, Entrance *entrance) {
    const Span span = rows->keys.spans[row];
    const uint8_t *key = rows->keys.data + span.start;
    const uint32_t hash = (uint32_t)rows->hashes[row].h1, length = span.end - span.start;
    const double weight = rows->weights ? rows->weights[row] : 1;
    const size_t keep = (size_t)entrance->keep;
    Entry *entry = find(tally, hash, key, length, rows->keys.limit);
    if (entry) entry->seen += weight;
    if (entry || !(weight > 0) || !(entrance->threshold >> 63 || wins_draw(entrance, row))) return true;
    return insert(tally, hash, key, length, rows->keys.limit, weight, entrance->floor) &&
           (!keep || size_of(tally) < 2 * keep || shrink(tally, keep, &entrance->floor));
}

/* Counts the rows whose key is in the first slot that it may have, and lists the others in order.
 * Whether a key is known is a toss of a coin, so no branch here depends on it. */
INLINE size_t count_known(Tally *tally, const Rows *rows, size_t first, size_t count, uint32_t *others) {
    const uint32_t *slots = tally->slots;
    const size_t mask = tally->slot_count - 1;
    Entry *entries = entries_of(tally);
    uint32_t known[STRETCH], indexes[STRETCH];
    size_t left = 0, found = 0;
    for (size_t i = 0; i < count; i++) {
        indexes[i] = slots[rows->hashes[first + i].h1 & mask];
        indexes[i] -= indexes[i] > 0; /* for an empty slot, any entry will do: it is not the key's */
        __builtin_prefetch(entries + indexes[i]);
        __builtin_prefetch(rows->keys.data + rows->keys.spans[first + i].start);
    }
    for (size_t i = 0; i < count; i++) __builtin_prefetch(tally->keys.bytes + entries[indexes[i]].offset);
    for (size_t i = 0; i < count; i++) {
        const Span span = rows->keys.spans[first + i];
        const uint32_t index = indexes[i], length = span.end - span.start;
        const uint8_t *key = rows->keys.data + span.start, *held = tally->keys.bytes + entries[index].offset;
        bool is_known = entries[index].length == length;
        if (length <= 16) {
            const uint32_t same = same16(load16(key, rows->keys.limit), load16(held, held + 16));
            is_known &= (uint32_t)__builtin_ctz(~same) >= length;
        } else {
            is_known = is_known && entries[index].hash == (uint32_t)rows->hashes[first + i].h1 &&
                       !memcmp(key, held, length);
        }
        others[left] = (uint32_t)(first + i), known[found] = (uint32_t)i;
        left += !is_known, found += is_known;
    }
    for (size_t i = 0; i < found; i++)
        entries[indexes[known[i]]].seen += rows->weights ? rows->weights[first + known[i]] : 1;
    return left;
}

INLINE bool count_each(Tally *tally, const Rows *rows, size_t first, size_t count, Entrance *entrance) {
    for (size_t row = first; row < first + count; row++) {
        if (size_of(tally) && row + AHEAD < rows->keys.count) {
            if (tally->slot_count > CACHED_SLOTS) prefetch_entries(tally, rows->hashes + row);
            else __builtin_prefetch(&tally->slots[rows->hashes[row + AHEAD].h1 & (tally->slot_count - 1)]);
        }
        if (!count_row(tally, rows, row, entrance)) return false;
    }
    return true;
}

static bool count_rows(Tally *tally, const Rows rows, Entrance *entrance) {
    bool are_mostly_new = false; /* then a pass for the known keys is wasted */
    for (size_t row = 0, count; row < rows.keys.count; row += count) {
        /* The table can shrink only at a stretch's last row, so the order within does not matter. */
        const size_t size = size_of(tally), full = 2 * (size_t)entrance->keep;
        const size_t room = !full ? STRETCH : full > size ? full - size : 1;
        count = rows.keys.count - row < STRETCH ? rows.keys.count - row : STRETCH;
        if (size && room >= 16 && tally->slot_count <= CACHED_SLOTS && !are_mostly_new) {
            uint32_t others[STRETCH];
            count = count < room ? count : room;
            for (size_t i = 0, left = count_known(tally, &rows, row, count, others); i < left; i++)
                if (!count_row(tally, &rows, others[i], entrance)) return false;
        } else {
            count = tally->slot_count > CACHED_SLOTS || are_mostly_new || count < 16 ? count : 16;
            if (!count_each(tally, &rows, row, count, entrance)) return false;
        }
        if (size_of(tally) >= size) are_mostly_new = size_of(tally) - size > count - count / 8;
    }
    return true;
}

static bool is_expanded(Tally *tally) { return expand(tally) || PyErr_NoMemory(); }

static PyObject *count(PyObject *self, PyObject *args) {
    VIEW(data); VIEW(spans); VIEW(hashes); VIEW(weights);
    Rows rows;
    Entrance entrance = {0, 0, 0, 0, (uint64_t)1 << 63};
    if (!PyArg_ParseTuple(args, "y*y*y*z*|nd(KKK)", &data, &spans, &hashes, &weights,
                          &entrance.keep, &entrance.floor, &entrance.seed, &entrance.position,
                          &entrance.threshold) ||
        !open_column(&rows.keys, &data, &spans) ||
        !has_items(&hashes, sizeof(Hash), rows.keys.count) ||
        !has_items(&weights, 8, rows.keys.count) || !require(entrance.keep >= 0, "bad size") ||
        !is_expanded((Tally *)self))
        return NULL;
    rows.hashes = hashes.buf;
    rows.weights = weights.buf;
    RELEASE_GIL(rows.keys.count);
    bool has_room = count_rows((Tally *)self, rows, &entrance);
    RETAKE_GIL();
    return has_room ? PyFloat_FromDouble(entrance.floor) : PyErr_NoMemory();
}

static PyObject *count_prefixes(PyObject *self, PyObject *args) {
    VIEW(data); VIEW(spans); VIEW(weights); VIEW(floors);
    PyObject *below;
    Column keys;
    Py_ssize_t keep;
    if (!PyArg_ParseTuple(args, "O!y*y*z*ny*", &PyTuple_Type, &below, &data, &spans, &weights, &keep, &floors) ||
        !open_column(&keys, &data, &spans) || !has_items(&weights, 8, keys.count) ||
        !has_items(&floors, 8, TREE_LEVELS) ||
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
    const bool has_room = count_in_tree(&tree, &keys, weights.buf);
    RETAKE_GIL();
    return has_room ? bytes_of(tree.floors, sizeof tree.floors) : PyErr_NoMemory();
}

static PyObject *put(PyObject *self, PyObject *args) {
    VIEW(view);
    double seen, missed;
    if (!PyArg_ParseTuple(args, "y*dd", &view, &seen, &missed) ||
        !require(view.len < UINT32_MAX, "key too long") || !is_expanded((Tally *)self))
        return NULL;
    const uint8_t *key = view.buf;
    const Py_ssize_t length = view.len;
    uint32_t hash = (uint32_t)murmur(key, (size_t)length, key + length).h1;
    Entry *entry = find((Tally *)self, hash, key, (size_t)length, key + length);
    if (entry) {
        entry->seen = seen;
        entry->missed = missed;
    } else if (!insert((Tally *)self, hash, key, (size_t)length, key + length, seen, missed)) {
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
