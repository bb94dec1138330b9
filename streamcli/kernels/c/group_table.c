/* GroupTable: gives each pair of a period and a key a dense group id. */
#include "hashing.h"
#include "sorting.h"

enum { STRETCH = 256, SHORT_KEY = 32, CACHED_SLOTS = 1 << 15 };

typedef struct { uint32_t hash, id_plus_one; } Slot;

typedef struct {
    PyObject_HEAD
    bool has_periods;
    Output periods, spans, keys; /* by group id. SHORT_KEY bytes may be read past any key's start */
    Slot *slots;
    int slot_bits;
} GroupTable;

/* Rows to look up. Without spans all keys are empty, and without periods all periods are 0. */
typedef struct { Column keys; const int64_t *periods; } Labels;

INLINE size_t group_count(const GroupTable *table) { return table->spans.size / sizeof(Span); }
INLINE const Span *spans_of(const GroupTable *table) { return (const Span *)table->spans.bytes; }
INLINE const int64_t *periods_of(const GroupTable *table) { return (const int64_t *)table->periods.bytes; }
INLINE size_t first_slot(const GroupTable *table, uint32_t hash) { return hash >> (32 - table->slot_bits); }

INLINE Labels labels_of(const GroupTable *table) {
    const At keys = table->keys.bytes;
    const Column column = {keys, keys ? keys + table->keys.capacity : NULL, spans_of(table), group_count(table)};
    return (Labels){column, periods_of(table)};
}

INLINE Span span_in(const Labels *labels, size_t row) {
    return labels->keys.spans ? labels->keys.spans[row] : (Span){0, 0};
}

typedef struct { uint64_t words[4]; } ShortKey;

/* A key of up to 32 bytes, padded with zeros. Lengths vary, so this does not branch on them. */
INLINE ShortKey short_key(At at, size_t length, At limit) {
    static const uint64_t ones_then_zeros[8] = {UINT64_MAX, UINT64_MAX, UINT64_MAX, UINT64_MAX};
    ShortKey key = {{0}}, mask;
    if (__builtin_expect(limit - at < SHORT_KEY, 0)) {
        if (length) memcpy(&key, at, length);
        return key;
    }
    memcpy(&key, at, SHORT_KEY);
    memcpy(&mask, (At)ones_then_zeros + SHORT_KEY - length, SHORT_KEY);
    for (int i = 0; i < 4; i++) key.words[i] &= mask.words[i];
    return key;
}

INLINE uint64_t folded_product(uint64_t a, uint64_t b) {
    const unsigned __int128 product = (unsigned __int128)a * b;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/* This hash is never saved, so it can be quicker than the one that sketches use. */
INLINE uint32_t label_hash(const Labels *labels, size_t row) {
    const Span span = span_in(labels, row);
    const size_t length = span.end - span.start;
    uint64_t hash;
    if (length <= SHORT_KEY) {
        const ShortKey key = short_key(labels->keys.data + span.start, length, labels->keys.limit);
        hash = folded_product(key.words[0] ^ C1, key.words[1] ^ C2) +
               folded_product(key.words[2] ^ GOLDEN, key.words[3] ^ C1) + length;
    } else {
        hash = murmur(labels->keys.data + span.start, length, labels->keys.limit).h1;
    }
    const uint64_t period = labels->periods ? (uint64_t)labels->periods[row] : 0;
    return (uint32_t)(folded_product(hash ^ period * C2, GOLDEN) >> 32);
}

INLINE bool is_group_of(const GroupTable *table, uint32_t id, const Labels *labels, size_t row) {
    const Span mine = spans_of(table)[id], theirs = span_in(labels, row);
    const size_t length = theirs.end - theirs.start;
    if (mine.end - mine.start != length) return false;
    if (labels->periods && periods_of(table)[id] != labels->periods[row]) return false;
    const At held = table->keys.bytes + mine.start, key = labels->keys.data + theirs.start;
    if (length > SHORT_KEY) return !memcmp(held, key, length);
    const ShortKey a = short_key(held, length, held + SHORT_KEY), b = short_key(key, length, labels->keys.limit);
    return !((a.words[0] ^ b.words[0]) | (a.words[1] ^ b.words[1]) | (a.words[2] ^ b.words[2]) |
             (a.words[3] ^ b.words[3]));
}

/* The slot of the row's group, or else the empty one where that group belongs. */
INLINE Slot *find_slot(const GroupTable *table, uint32_t hash, const Labels *labels, size_t row) {
    const size_t mask = ((size_t)1 << table->slot_bits) - 1;
    for (size_t at = first_slot(table, hash);; at = (at + 1) & mask) {
        Slot *slot = &table->slots[at];
        if (!slot->id_plus_one || (slot->hash == hash && is_group_of(table, slot->id_plus_one - 1, labels, row)))
            return slot;
    }
}

/* A small table is kept sparse, so that nearly every key is in its first slot. */
static bool reserve_slots(GroupTable *table, size_t groups) {
    const size_t needed = groups < CACHED_SLOTS / 8 ? 8 * groups : groups + groups / 2;
    int bits = table->slot_bits ? table->slot_bits : 4;
    while ((size_t)1 << bits < needed) bits++;
    if (bits == table->slot_bits) return true;
    const size_t old_count = table->slots ? (size_t)1 << table->slot_bits : 0, mask = ((size_t)1 << bits) - 1;
    Slot *old = table->slots, *slots = bits < 32 ? calloc(mask + 1, sizeof(Slot)) : NULL;
    if (!slots) return false;
    prefer_huge_pages(slots, (mask + 1) * sizeof(Slot));
    table->slots = slots, table->slot_bits = bits;
    for (size_t i = 0; i < old_count; i++) {
        if (!old[i].id_plus_one) continue;
        size_t at = first_slot(table, old[i].hash);
        while (slots[at].id_plus_one) at = (at + 1) & mask;
        slots[at] = old[i];
    }
    free(old);
    return true;
}

INLINE bool append_group(GroupTable *table, const Labels *labels, size_t row) {
    const Span span = span_in(labels, row);
    const size_t length = span.end - span.start, start = table->keys.size;
    uint8_t *room = start + length < UINT32_MAX ? output_room(&table->keys, length + SHORT_KEY) : NULL;
    if (!room || !output_room(&table->spans, sizeof(Span))) return false;
    if (labels->periods) output_add(&table->periods, &labels->periods[row], 8);
    if (table->periods.failed) return false;
    const At key = labels->keys.data + span.start;
    if (length <= SHORT_KEY && labels->keys.limit - key >= SHORT_KEY) memcpy(room, key, SHORT_KEY);
    else if (length) memcpy(room, key, length);
    table->keys.size += length;
    output_add(&table->spans, &(Span){(uint32_t)start, (uint32_t)(start + length)}, sizeof(Span));
    return true;
}

/* In a large table a slot, its span and its key are each a cache miss, so all are asked for early. */
INLINE void prefetch_groups(const GroupTable *table, const uint32_t *hashes, size_t count) {
    uint32_t likely[STRETCH];
    for (size_t i = 0; i < count; i++) {
        const Slot slot = table->slots[first_slot(table, hashes[i])];
        likely[i] = slot.id_plus_one && slot.hash == hashes[i] ? slot.id_plus_one - 1 : 0;
        __builtin_prefetch(spans_of(table) + likely[i]);
        if (table->has_periods) __builtin_prefetch(periods_of(table) + likely[i]);
    }
    for (size_t i = 0; i < count; i++) __builtin_prefetch(table->keys.bytes + spans_of(table)[likely[i]].start);
}

INLINE bool assign_each(GroupTable *table, const Labels labels, uint32_t *ids) {
    uint32_t hashes[STRETCH];
    for (size_t first = 0; first < labels.keys.count; first += STRETCH) {
        const size_t count = labels.keys.count - first < STRETCH ? labels.keys.count - first : STRETCH;
        if (!reserve_slots(table, group_count(table) + count)) return false;
        for (size_t i = 0; i < count; i++) {
            if (labels.keys.spans) prefetch_ahead(&labels.keys, first + i);
            hashes[i] = label_hash(&labels, first + i);
            __builtin_prefetch(&table->slots[first_slot(table, hashes[i])]);
        }
        if (group_count(table) > CACHED_SLOTS / 2) prefetch_groups(table, hashes, count);
        for (size_t i = 0; i < count; i++) {
            Slot *slot = find_slot(table, hashes[i], &labels, first + i);
            if (!slot->id_plus_one) {
                if (!append_group(table, &labels, first + i)) return false;
                *slot = (Slot){hashes[i], (uint32_t)group_count(table)};
            }
            ids[first + i] = slot->id_plus_one - 1;
        }
    }
    return true;
}

/* The commonest case gets a copy of the loop that tests for neither keys nor periods. */
static bool assign_ids(GroupTable *table, const Labels *labels, uint32_t *ids) {
    if (labels->keys.spans && !labels->periods) return assign_each(table, (Labels){labels->keys, NULL}, ids);
    return assign_each(table, *labels, ids);
}

static PyObject *ids_of(GroupTable *table, const Labels *labels) {
    uint32_t *ids;
    PyObject *result = new_items(labels->keys.count, 4, &ids);
    if (!result) return NULL;
    RELEASE_GIL(labels->keys.count);
    const bool has_room = assign_ids(table, labels, ids);
    RETAKE_GIL();
    return has_room ? result : (Py_DecRef(result), PyErr_NoMemory());
}

static PyObject *assign(PyObject *self, PyObject *args) {
    VIEW(data); VIEW(spans); VIEW(periods);
    GroupTable *table = (GroupTable *)self;
    Labels labels = {{(At) "", (At) "", NULL, 0}, NULL};
    if (!PyArg_ParseTuple(args, "z*z*z*", &data, &spans, &periods) ||
        !require(!data.buf == !spans.buf && !periods.buf == !table->has_periods, "wrong columns") ||
        !(spans.buf ? open_column(&labels.keys, &data, &spans) : count_items(&periods, 8, &labels.keys.count)) ||
        !has_items(&periods, 8, labels.keys.count))
        return NULL;
    labels.periods = periods.buf;
    return ids_of(table, &labels);
}

static PyObject *absorb(PyObject *self, PyObject *args) {
    GroupTable *table = (GroupTable *)self, *other;
    if (!PyArg_ParseTuple(args, "O!", Py_TYPE(self), &other) ||
        !require(other->has_periods || !table->has_periods, "the other table has no periods"))
        return NULL;
    Labels labels = labels_of(other);
    if (!table->has_periods) labels.periods = NULL;
    return ids_of(table, &labels);
}

static PyObject *periods(PyObject *self, PyObject *args) {
    VIEW(view);
    const GroupTable *table = (GroupTable *)self;
    size_t count;
    int64_t *starts;
    if (!PyArg_ParseTuple(args, "y*", &view) || !open_rows(&view, table->periods.size / 8, &count)) return NULL;
    PyObject *result = new_items(count, 8, &starts);
    for (size_t i = 0; result && i < count; i++) starts[i] = periods_of(table)[((const uint32_t *)view.buf)[i]];
    return result;
}

static PyObject *keys(PyObject *self, PyObject *args) {
    VIEW(view); OUTPUT(text);
    const GroupTable *table = (GroupTable *)self;
    size_t count;
    Span *moved;
    if (!PyArg_ParseTuple(args, "y*", &view) || !open_rows(&view, group_count(table), &count)) return NULL;
    PyObject *result = new_items(count, sizeof(Span), &moved);
    if (!result) return NULL;
    const uint32_t *ids = view.buf;
    RELEASE_GIL(count);
    for (size_t i = 0; i < count; i++) moved[i] = spans_of(table)[ids[i]];
    for (size_t i = 0; i < count; i++) {
        if (i + 16 < count) __builtin_prefetch(table->keys.bytes + moved[i + 16].start);
        const size_t length = moved[i].end - moved[i].start, start = text.size;
        uint8_t *room = start + length < UINT32_MAX ? output_room(&text, length + SHORT_KEY) : NULL;
        if ((text.failed |= !room)) break;
        if (length <= SHORT_KEY) memcpy(room, table->keys.bytes + moved[i].start, SHORT_KEY);
        else memcpy(room, table->keys.bytes + moved[i].start, length);
        text.size += length;
        moved[i] = (Span){(uint32_t)start, (uint32_t)text.size};
    }
    RETAKE_GIL();
    return Py_BuildValue("NN", output_bytes(&text), result);
}

static PyObject *ordered(PyObject *self, PyObject *args, PyObject *kwargs) {
    KEYWORDS("ids", "scores", "by_period", "reverse", "limit");
    VIEW(ids); VIEW(scores);
    const GroupTable *table = (GroupTable *)self;
    size_t count = group_count(table);
    int is_by_period = 0, is_reversed = 0;
    Py_ssize_t limit = 0;
    if (!PARSE_KEYWORDS("|z*z*$ppn", &ids, &scores, &is_by_period, &is_reversed, &limit) ||
        !has_items(&scores, 8, count) || (ids.buf && !open_rows(&ids, group_count(table), &count)) ||
        !require(limit >= 0, "bad limit"))
        return NULL;
    const Labels labels = labels_of(table);
    const Ordering ordering = {is_by_period ? labels.periods : NULL, scores.buf, labels.keys, is_reversed,
                               limit ? (size_t)limit : SIZE_MAX};
    return ordered_rows(ids.buf, count, &ordering);
}

static PyObject *create(PyTypeObject *type, PyObject *args, PyObject *kwargs) {
    KEYWORDS("has_periods");
    int has_periods = 0;
    if (!PARSE_KEYWORDS("|$p", &has_periods)) return NULL;
    GroupTable *table = (GroupTable *)PyType_GenericAlloc(type, 0);
    if (table) table->has_periods = has_periods;
    return (PyObject *)table;
}

static Py_ssize_t length(PyObject *self) { return (Py_ssize_t)group_count((GroupTable *)self); }

static void destroy(PyObject *self) {
    GroupTable *table = (GroupTable *)self;
    output_free(&table->periods), output_free(&table->spans), output_free(&table->keys);
    free(table->slots);
    free_object(self);
}

static PyMethodDef methods[] = {EXPORT(assign), EXPORT(absorb), EXPORT(periods), EXPORT(keys), KEYWORD_EXPORT(ordered), {0}};
static PyType_Slot slots[] = {
    {Py_tp_new, create}, {Py_tp_methods, methods}, {Py_tp_dealloc, destroy}, {Py_sq_length, length}, {0}};
PyType_Spec group_table_spec = {"streamcli.kernels.GroupTable", sizeof(GroupTable), 0, Py_TPFLAGS_DEFAULT, slots};
