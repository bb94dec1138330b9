/* GroupedMisraGries: the counters of sketches/frequent/misra_gries.py for each group. */
#include "accumulator.h"
#include "sorting.h"
#include "tally_compacted.h"

enum { MOST_LISTED = 12, LONGEST_LISTED_KEY = 1024, STEP = 4 };

/* One counter of a list. The bytes of a long key follow it, padded to 8. */
typedef struct { PackedKey key; double seen; } Listed;

/* Most groups have a few keys, which are searched in a list of one allocation. A group with more,
 * or one that has dropped a key, has a Tally. */
typedef struct {
    uint64_t records;
    double total, floor;
    union { uint8_t *list; Tally *tally; };
    uint32_t list_size;
    uint16_t listed;
    bool has_tally;
} Top;

INLINE size_t counters_kept(const Accumulator *self) { return (size_t)self->parameter; }
INLINE size_t listed_size(PackedKey key) { return sizeof(Listed) + (is_long(key) ? (length_of(key) + 7) / 8 * 8 : 0); }
INLINE Listed *listed_at(const Top *top, size_t offset) { return (Listed *)(top->list + offset); }

INLINE Key key_of_listed(const Listed *listed) {
    return (Key){listed->key, is_long(listed->key) ? (At)(listed + 1) : (At)&listed->key, hash_of(listed->key)};
}

#define FOR_EACH_LISTED(each, top) \
    for (Listed *each = (top)->listed ? listed_at(top, 0) : NULL; each && each < listed_at(top, (top)->list_size); \
         each = (Listed *)((uint8_t *)each + listed_size(each->key)))

INLINE size_t list_capacity(size_t size) { return size <= 56 ? 56 : (size_t)2 << (63 - __builtin_clzll(size - 1)); }

static void release(void *state) {
    const Top *top = state;
    if (top->has_tally) free_table(top->tally), output_free(&top->tally->compacted);
    free(top->list);
}

static bool turn_into_tally(Top *top) {
    if (top->has_tally) return expand(top->tally);
    Tally *tally = calloc(1, sizeof(Tally));
    if (!tally) return false;
    FOR_EACH_LISTED(listed, top) {
        const Key key = key_of_listed(listed);
        if (!insert(tally, &key, listed->seen, 0))
            return free_table(tally), free(tally), false;
    }
    free(top->list);
    top->tally = tally, top->has_tally = true;
    return true;
}

static bool append_listed(Top *top, Key key, double seen) {
    const size_t size = top->list_size + listed_size(key.packed);
    if (!top->list || size > list_capacity(top->list_size)) {
        uint8_t *list = realloc(top->list, list_capacity(size));
        if (!list) return false;
        top->list = list;
    }
    Listed *listed = listed_at(top, top->list_size);
    *listed = (Listed){key.packed, seen};
    if (is_long(key.packed)) copy_key((uint8_t *)(listed + 1), key.bytes, length_of(key.packed));
    top->list_size = (uint32_t)size, top->listed++;
    return true;
}

/* Adds to a key's counter, which it makes if there is none. It drops no keys. */
INLINE bool add_weight(Top *top, size_t keep, Key key, double weight) {
    if (!top->has_tally) {
        FOR_EACH_LISTED(listed, top) {
            if (!is_same_key(&key, listed->key, (At)(listed + 1))) continue;
            listed->seen += weight;
            return true;
        }
        if (top->listed < MOST_LISTED && top->listed + 1u < 2 * keep && length_of(key.packed) <= LONGEST_LISTED_KEY)
            return append_listed(top, key, weight);
    }
    if ((!top->has_tally || top->tally->compacted.size) && !turn_into_tally(top)) return false;
    Entry *entry = find(top->tally, &key);
    if (entry) entry->seen += weight;
    return entry || insert(top->tally, &key, weight, top->floor);
}

INLINE bool shrink_if_full(Top *top, size_t keep) {
    return !top->has_tally || size_of(top->tally) < 2 * keep || shrink(top->tally, keep, &top->floor);
}

/* A state, its list or tally, a slot, an entry and a long key may each be a cache miss that the next depends
 * on. So each is fetched for a whole stretch, in a loop of its own, before the next is. */
INLINE void prefetch_counters(const Top *states, const uint32_t *ids, Keys keys, size_t count) {
    uint16_t rows[STRETCH];
    size_t with_tally = 0, searchable = 0;
    for (size_t row = 0; row < count; row++)
        __builtin_prefetch(&states[ids[row]]), __builtin_prefetch(&states[ids[row]].has_tally);
    for (size_t row = 0; row < count; row++) {
        const Top *top = &states[ids[row]];
        const size_t size = top->has_tally ? offsetof(Tally, compacted.size) : top->list_size;
        for (size_t third = 0; third <= 3; third++) __builtin_prefetch((void *)((uintptr_t)top->list + size * third / 3));
        rows[with_tally] = (uint16_t)row;
        with_tally += top->has_tally;
    }
    for (size_t i = 0; i < with_tally; i++) {
        const Tally *tally = states[ids[rows[i]]].tally;
        prefetch_slot(tally, keys.hashes[rows[i]]);
        rows[searchable] = rows[i];
        searchable += size_of(tally) > 0;
    }
    for (size_t i = 0; i < searchable; i++) {
        const Tally *tally = states[ids[rows[i]]].tally;
        __builtin_prefetch(likely_entry(tally, keys.hashes[rows[i]]));
        __builtin_prefetch(entries_of(tally) + size_of(tally));
    }
    for (size_t i = 0; i < searchable; i++) {
        const Tally *tally = states[ids[rows[i]]].tally;
        if (!is_long(keys.packed[rows[i]])) continue;
        prefetch_long_key(tally, likely_entry(tally, keys.hashes[rows[i]]));
        __builtin_prefetch((void *)((uintptr_t)tally->long_keys.bytes + tally->long_keys.size));
    }
}

static PyObject *update(PyObject *object, PyObject *args) {
    VIEW(id_view); VIEW(data); VIEW(spans); VIEW(weight_view);
    Accumulator *self = (Accumulator *)object;
    Column keys;
    Py_ssize_t groups;
    size_t count;
    if (!PyArg_ParseTuple(args, "y*ny*y*z*", &id_view, &groups, &data, &spans, &weight_view) ||
        !reserve_states(self, &id_view, groups, &count) || !open_column(&keys, &data, &spans) ||
        !has_items(&spans, sizeof(Span), count) || !has_items(&weight_view, 8, count))
        return NULL;
    Top *states = (Top *)self->states.bytes;
    const uint32_t *ids = id_view.buf;
    const double *weights = weight_view.buf;
    const size_t keep = counters_kept(self);
    bool has_room = true, is_too_large = false;
    RELEASE_GIL(count);
    for (size_t first = 0; has_room && first < count; first += STRETCH) {
        KeyStorage storage;
        const size_t some = stretch_from(first, count);
        const Keys stretch = take_keys(&keys, NULL, first, some, &storage);
        prefetch_counters(states, ids + first, stretch, some);
        for (size_t i = 0, row = first; has_room && i < some; i++, row++) {
            Top *top = &states[ids[row]];
            const double weight = weights ? weights[row] : 1;
            is_too_large |= weight > (double)MOST_EXACT - top->total;
            top->total += weight, top->records++;
            if (weight > 0) has_room = add_weight(top, keep, key_in_row(stretch, i), weight) && shrink_if_full(top, keep);
        }
    }
    RETAKE_GIL();
    return has_room ? PyBool_FromLong(is_too_large) : PyErr_NoMemory();
}

static bool merge_state(const Accumulator *self, void *state, const Accumulator *Py_UNUSED(other), const void *their_state) {
    Top *top = state;
    const Top *theirs = their_state;
    const size_t keep = counters_kept(self);
    top->total += theirs->total;
    if (!theirs->has_tally) {
        FOR_EACH_LISTED(listed, theirs)
            if (!add_weight(top, keep, key_of_listed(listed), listed->seen)) return false;
        return shrink_if_full(top, keep);
    }
    Tally spare = {0};
    const Tally *tally = expanded_copy(theirs->tally, &spare);
    const bool has_room = tally && turn_into_tally(top) && absorb_table(top->tally, tally, keep, &top->floor, theirs->floor);
    free_table(&spare);
    return has_room;
}

static bool add_counters_of(const Top *top, CounterColumns *columns) {
    if (top->has_tally) {
        Tally spare = {0};
        const Tally *tally = expanded_copy(top->tally, &spare);
        if (tally) add_counters(columns, tally);
        free_table(&spare);
        return tally;
    }
    FOR_EACH_LISTED(listed, top) {
        const At key = key_of_listed(listed).bytes;
        add_counter(columns, key, length_of(listed->key), key + 16, listed->seen, 0);
    }
    return true;
}

static bool write_state(const Accumulator *Py_UNUSED(self), const void *state, SectionWriter *writer) {
    const Top *top = state;
    CounterColumns columns = {writer->scratch[0], writer->scratch[1], writer->scratch[2], writer->scratch[3]};
    columns.keys.size = columns.spans.size = columns.seen.size = columns.missed.size = 0;
    const bool is_read = add_counters_of(top, &columns) && output_room(&columns.keys, 0);
    memcpy(writer->scratch, &columns, sizeof columns);
    const size_t count = columns.spans.size / sizeof(Span);
    SortItem *items = is_read && !has_failed(&columns) ? sort_room(&writer->order, count) : NULL;
    if (!items) return false;
    const Column keys = {columns.keys.bytes, columns.keys.bytes + columns.keys.size, (Span *)columns.spans.bytes, count};
    for (uint32_t row = 0; row < count; row++) items[row].row = row;
    sort_by_ordering(items, count, &(Ordering){.texts = keys, .limit = SIZE_MAX});
    add_double(&writer->numbers, top->total), add_double(&writer->numbers, top->floor);
    add_varint(&writer->numbers, count);
    for (size_t at = 0; at < count; at++)
        add_front_coded(&writer->lengths, &writer->texts, keys.data, keys.spans[items[at].row],
                        at ? keys.spans[items[at - 1].row] : (Span){0, 0});
    for (size_t at = 0; at < count; at++) add_double(&writer->numbers, ((double *)columns.seen.bytes)[items[at].row]);
    for (size_t at = 0; at < count; at++) add_double(&writer->numbers, ((double *)columns.missed.bytes)[items[at].row]);
    return true;
}

static bool read_state(const Accumulator *self, void *state, SectionReader *reader) {
    Top *top = state;
    Cursor *numbers = &reader->numbers;
    const size_t keep = counters_kept(self);
    uint64_t count;
    double number, counted = 0;
    if (!take_double(numbers, 0, (double)MOST_EXACT, &top->total) || !take_double(numbers, 0, top->total, &top->floor) ||
        !take_varint(numbers, 2 * keep - 1, &count))
        return false;
    if (top->floor && !turn_into_tally(top)) return PyErr_NoMemory(), false;
    Span span = {0, 0};
    reader->scratch.size = 0;
    for (uint64_t at = 0; at < count; at++, counted += number) {
        if (!take_front_coded(&reader->lengths, &reader->texts, &reader->scratch, &span) ||
            !take_double(numbers, 0, (double)MOST_EXACT, &number))
            return false;
        const At bytes = reader->scratch.bytes + span.start, limit = reader->scratch.bytes + span.end;
        const Key key = key_of(bytes, span.end - span.start, limit);
        if (!add_weight(top, keep, key, number)) return PyErr_NoMemory(), false;
    }
    if (!require((top->has_tally ? size_of(top->tally) : top->listed) == count, "a key is listed twice")) return false;
    for (uint64_t at = 0; at < count; at++) {
        if (!take_double(numbers, 0, top->floor, &number)) return false;
        if (top->has_tally) entries_of(top->tally)[at].missed = number;
    }
    return require(counted <= top->total * (1 + 1e-9), "the counts exceed their total");
}

static PyObject *counters(PyObject *object, PyObject *args) {
    VIEW(view); OUTPUT(ends); OUTPUT(totals); OUTPUT(floors); OUTPUT(records);
    const Accumulator *self = (Accumulator *)object;
    size_t count;
    if (!PyArg_ParseTuple(args, "y*", &view) || !open_rows(&view, state_count(self), &count)) return NULL;
    const uint32_t *ids = view.buf;
    CounterColumns columns = {0};
    RELEASE_GIL(count);
    for (size_t row = 0; row < count; row++) {
        if (row + 2 * STEP < count) {
            __builtin_prefetch(state_at(self, ids[row + 2 * STEP]));
            __builtin_prefetch(((const Top *)state_at(self, ids[row + STEP]))->list);
        }
        const Top *top = state_at(self, ids[row]);
        ends.failed |= !add_counters_of(top, &columns);
        output_row(&ends, columns.spans.size / sizeof(Span));
        output_add(&totals, &top->total, 8), output_add(&floors, &top->floor, 8);
        output_add(&records, &(double){(double)top->records}, 8);
    }
    RETAKE_GIL();
    return Py_BuildValue("NNNNN", tuple_of_counters(&columns), output_bytes(&ends), output_bytes(&totals),
                         output_bytes(&floors), output_bytes(&records));
}

static PyObject *sizes(PyObject *object, PyObject *Py_UNUSED(args)) {
    const Accumulator *self = (Accumulator *)object;
    const size_t count = state_count(self);
    double *totals;
    PyObject *result = new_items(count, 8, &totals);
    for (size_t id = 0; result && id < count; id++) totals[id] = ((const Top *)state_at(self, id))->total;
    return result;
}

static PyObject *would_overflow(PyObject *object, PyObject *args) {
    VIEW(view);
    const Accumulator *self = (Accumulator *)object, *other;
    if (!PyArg_ParseTuple(args, "O!y*", Py_TYPE(object), &other, &view) || !has_items(&view, 4, state_count(other)))
        return NULL;
    bool is_too_large = false;
    for (size_t id = 0, count = state_count(other); id < count; id++) {
        const uint32_t mine = ((const uint32_t *)view.buf)[id];
        const double total = mine < state_count(self) ? ((const Top *)state_at(self, mine))->total : 0;
        is_too_large |= ((const Top *)state_at(other, id))->total > (double)MOST_EXACT - total;
    }
    return PyBool_FromLong(is_too_large);
}

static PyObject *compact_groups(PyObject *object, PyObject *args) {
    const Accumulator *self = (Accumulator *)object;
    Py_ssize_t start, stop;
    if (!PyArg_ParseTuple(args, "nn", &start, &stop) ||
        !require(start >= 0 && stop >= 0 && (size_t)stop <= state_count(self), "row out of range"))
        return NULL;
    for (Py_ssize_t id = start; id < stop; id++) {
        const Top *top = state_at(self, (size_t)id);
        if (top->has_tally) compact_table(top->tally);
    }
    RETURN_NONE;
}

static const StateKind KIND = {sizeof(Top), offsetof(Top, list), merge_state, write_state, read_state, release};

static PyObject *create(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    return new_accumulator(type, args, &KIND, 1, 0x1p62);
}

static PyMethodDef methods[] = {ACCUMULATOR_METHODS, EXPORT(update),         EXPORT(counters),
                                EXPORT(sizes),       EXPORT(would_overflow), EXPORT(compact_groups), {0}};
static PyType_Slot slots[] = {
    {Py_tp_new, create}, {Py_tp_methods, methods}, {Py_tp_dealloc, accumulator_destroy}, {0}};
PyType_Spec grouped_top_spec = {"streamcli.kernels.GroupedMisraGries", sizeof(Accumulator), 0,
                                Py_TPFLAGS_DEFAULT, slots};
