/* GroupTable: gives each pair of a period and a key a dense group id.
 *
 * Keys are numbered by a dictionary, and without periods that number is the group id. With periods,
 * each period has a small table from key numbers to group ids. So a key is stored once however many
 * periods have it, and a stream that is roughly in time order uses only a few tables at a time. */
#include "dictionary.h"
#include "hashing.h"
#include "sorting.h"

/* A table from numbers to numbers. `slots` is NULL while it has at most its `only` pair. */
typedef struct { uint32_t from, to_plus_one; } Pair;
typedef struct { Pair *slots, only; uint32_t count, bits; } NumberMap;

typedef struct { int64_t start; NumberMap groups; } Period;
typedef struct { uint32_t period, key; } Group; /* their numbers */

typedef struct {
    PyObject_HEAD
    bool has_periods;
    Dictionary keys, starts; /* the second numbers the periods, by the 8 bytes of their starts */
    Output periods, groups;
} GroupTable;

enum { RECENT_PERIODS = 64 };

INLINE Period *periods_of(const GroupTable *table) { return (Period *)table->periods.bytes; }
INLINE const Group *groups_of(const GroupTable *table) { return (const Group *)table->groups.bytes; }
INLINE size_t period_count(const GroupTable *table) { return table->periods.size / sizeof(Period); }
INLINE uint32_t key_of(const GroupTable *table, size_t id) { return table->has_periods ? groups_of(table)[id].key : (uint32_t)id; }

INLINE size_t group_count(const GroupTable *table) {
    return table->has_periods ? table->groups.size / sizeof(Group) : text_count(&table->keys);
}

INLINE Pair *find_pair(Pair *slots, uint32_t bits, uint32_t from) {
    size_t at = from * 0x9e3779b9u >> (32 - bits);
    while (slots[at].from != from && slots[at].to_plus_one) at = (at + 1) & (((size_t)1 << bits) - 1);
    return &slots[at];
}

static bool grow_map(NumberMap *map, uint32_t bits) {
    Pair *slots = bits < 32 ? calloc((size_t)1 << bits, sizeof(Pair)) : NULL;
    if (!slots) return false;
    const Pair *old = map->slots ? map->slots : &map->only;
    for (size_t at = 0; at < (size_t)1 << map->bits; at++)
        if (old[at].to_plus_one) *find_pair(slots, bits, old[at].from) = old[at];
    free(map->slots);
    map->slots = slots, map->bits = bits;
    return true;
}

/* The pair of a key in a period, which is unused if that group is new. NULL without memory. */
INLINE Pair *pair_in(NumberMap *map, uint32_t key) {
    Pair *pair = map->slots ? find_pair(map->slots, map->bits, key) : &map->only;
    const bool is_full = map->slots ? 4 * (size_t)map->count >= (size_t)3 << map->bits : map->count;
    if (!is_full || (pair->to_plus_one && pair->from == key)) return pair;
    return grow_map(map, map->bits + (map->bits < 6 ? 2 : 1)) ? find_pair(map->slots, map->bits, key) : NULL;
}

static bool number_period(GroupTable *table, int64_t start, uint32_t *number) {
    const Column text = {(At)&start, (At)(&start + 1), &(Span){0, 8}, 1};
    if (!output_room(&table->periods, sizeof(Period)) || !number_texts(&table->starts, &text, number)) return false;
    if (*number == period_count(table)) output_add(&table->periods, &(Period){.start = start}, sizeof(Period));
    return true;
}

/* Turns the number of each row's key into the id of its group. */
static bool add_periods(GroupTable *table, const int64_t *starts, uint32_t *ids, size_t count) {
    uint32_t recent[RECENT_PERIODS] = {0};
    for (size_t row = 0; row < count; row++) {
        uint32_t *period = &recent[scale((uint64_t)starts[row] * GOLDEN, RECENT_PERIODS)];
        const bool is_recent = *period < period_count(table) && periods_of(table)[*period].start == starts[row];
        if (!is_recent && !number_period(table, starts[row], period)) return false;
        NumberMap *groups = &periods_of(table)[*period].groups;
        Pair *pair = pair_in(groups, ids[row]);
        if (!pair) return false;
        if (!pair->to_plus_one) {
            output_add(&table->groups, &(Group){*period, ids[row]}, sizeof(Group));
            if (table->groups.failed || group_count(table) >= UINT32_MAX) return false;
            *pair = (Pair){ids[row], (uint32_t)group_count(table)};
            groups->count++;
        }
        ids[row] = pair->to_plus_one - 1;
    }
    return true;
}

static PyObject *assign(PyObject *self, PyObject *args) {
    VIEW(data); VIEW(spans); VIEW(starts);
    GroupTable *table = (GroupTable *)self;
    Column keys = {(At) "", (At) "", &(Span){0, 0}, 1}; /* without a column, the one key is empty */
    size_t count;
    uint32_t *ids;
    if (!PyArg_ParseTuple(args, "z*z*z*", &data, &spans, &starts) ||
        !require(!data.buf == !spans.buf && !starts.buf == !table->has_periods, "wrong columns") ||
        (spans.buf && !open_column(&keys, &data, &spans)) || !count_items(spans.buf ? &spans : &starts, 8, &count) ||
        !has_items(&starts, 8, count))
        return NULL;
    PyObject *result = new_items(count, 4, &ids);
    if (!result || !count) return result;
    RELEASE_GIL(count);
    bool has_room = number_texts(&table->keys, &keys, ids);
    for (size_t row = keys.count; has_room && row < count; row++) ids[row] = ids[0];
    has_room = has_room && (!table->has_periods || add_periods(table, starts.buf, ids, count));
    RETAKE_GIL();
    return has_room ? result : (Py_DecRef(result), PyErr_NoMemory());
}

static bool absorb_groups(GroupTable *table, const GroupTable *other, uint32_t *ids) {
    OUTPUT(key_room); OUTPUT(start_room);
    const size_t count = group_count(other);
    const Column keys = texts_of(&other->keys);
    if (!other->has_periods) return number_texts(&table->keys, &keys, ids);
    uint32_t *key_numbers = output_room(&key_room, 4 * keys.count);
    int64_t *starts = output_room(&start_room, 8 * count);
    if (!key_numbers || !starts || !number_texts(&table->keys, &keys, key_numbers)) return false;
    for (size_t id = 0; id < count; id++)
        ids[id] = key_numbers[key_of(other, id)], starts[id] = periods_of(other)[groups_of(other)[id].period].start;
    return !table->has_periods || add_periods(table, starts, ids, count);
}

static PyObject *absorb(PyObject *self, PyObject *args) {
    GroupTable *table = (GroupTable *)self, *other;
    uint32_t *ids;
    if (!PyArg_ParseTuple(args, "O!", Py_TYPE(self), &other) ||
        !require(other->has_periods || !table->has_periods, "the other table has no periods"))
        return NULL;
    PyObject *result = new_items(group_count(other), 4, &ids);
    if (!result) return NULL;
    RELEASE_GIL(group_count(other));
    const bool has_room = absorb_groups(table, other, ids);
    RETAKE_GIL();
    return has_room ? result : (Py_DecRef(result), PyErr_NoMemory());
}

static PyObject *periods(PyObject *self, PyObject *args) {
    VIEW(view);
    const GroupTable *table = (GroupTable *)self;
    size_t count;
    int64_t *starts;
    if (!PyArg_ParseTuple(args, "y*", &view) || !open_rows(&view, table->groups.size / sizeof(Group), &count)) return NULL;
    const uint32_t *ids = view.buf;
    PyObject *result = new_items(count, 8, &starts);
    for (size_t i = 0; result && i < count; i++) starts[i] = periods_of(table)[groups_of(table)[ids[i]].period].start;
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
    const Column held = texts_of(&table->keys);
    RELEASE_GIL(count);
    for (size_t i = 0; i < count; i++) moved[i] = held.spans[key_of(table, ids[i])];
    for (size_t i = 0; i < count; i++) {
        if (i + 16 < count) __builtin_prefetch(held.data + moved[i + 16].start);
        const size_t length = moved[i].end - moved[i].start, start = text.size;
        uint8_t *room = start + length < UINT32_MAX ? output_room(&text, length + SHORT_TEXT) : NULL;
        if ((text.failed |= !room)) break;
        if (length <= SHORT_TEXT) memcpy(room, held.data + moved[i].start, SHORT_TEXT);
        else memcpy(room, held.data + moved[i].start, length);
        text.size += length;
        moved[i] = (Span){(uint32_t)start, (uint32_t)text.size};
    }
    RETAKE_GIL();
    return Py_BuildValue("NN", output_bytes(&text), result);
}

/* Each group's place in the order of the keys, so that sorting many periods compares no text. */
static uint32_t *key_ranks(const GroupTable *table, Output *room, Output *scratch) {
    const Column keys = texts_of(&table->keys);
    uint32_t *by_group = output_room(room, 4 * (group_count(table) + keys.count));
    SortItem *items = sort_room(scratch, keys.count);
    if (!by_group || !items) return NULL;
    uint32_t *by_key = by_group + group_count(table);
    for (uint32_t key = 0; key < keys.count; key++) items[key].row = key;
    sort_by_ordering(items, keys.count, &(Ordering){.texts = keys, .limit = SIZE_MAX});
    for (uint32_t rank = 0; rank < keys.count; rank++) by_key[items[rank].row] = rank;
    for (size_t id = 0; id < group_count(table); id++) by_group[id] = by_key[key_of(table, id)];
    return by_group;
}

/* A list of group ids, where NULL stands for all of them in order. */
INLINE uint32_t id_at(const uint32_t *list, size_t at) { return list ? list[at] : (uint32_t)at; }

/* Writes the chosen ids to `ids` in time order, and returns where each period's run of them ends. */
static uint32_t *split_by_period(const GroupTable *table, const uint32_t *chosen, uint32_t *ids, size_t count,
                                 Output *room, Output *scratch) {
    const size_t periods = period_count(table);
    uint32_t *ends = output_room(room, 8 * periods);
    SortItem *items = sort_room(scratch, periods);
    if (!ends || !items) return NULL;
    uint32_t *next = memset(ends + periods, 0, 4 * periods); /* by period number: first its size, then its next place */
    for (size_t at = 0; at < count; at++) next[groups_of(table)[id_at(chosen, at)].period]++;
    for (uint32_t period = 0; period < periods; period++)
        items[period] = (SortItem){(uint64_t)periods_of(table)[period].start ^ (uint64_t)1 << 63, period};
    sort_by_keys(items, periods);
    for (uint32_t run = 0, start = 0; run < periods; start = ends[run++]) {
        ends[run] = start + next[items[run].row];
        next[items[run].row] = start;
    }
    for (size_t at = 0; at < count; at++) ids[next[groups_of(table)[id_at(chosen, at)].period]++] = id_at(chosen, at);
    return ends;
}

/* Writes the chosen ids to `ids` in order, and lowers `count` to those that are kept. */
static bool sort_groups(const GroupTable *table, const uint32_t *chosen, uint32_t *ids, size_t *count,
                        Ordering ordering, bool is_by_period) {
    OUTPUT(rank_room); OUTPUT(end_room); OUTPUT(scratch);
    if (!table->has_periods) ordering.texts = texts_of(&table->keys);
    else if (!(ordering.ranks = key_ranks(table, &rank_room, &scratch))) return false;
    const size_t runs = is_by_period ? period_count(table) : 1;
    const uint32_t *ends = is_by_period ? split_by_period(table, chosen, ids, *count, &end_room, &scratch) : &(uint32_t){(uint32_t)*count};
    if (!ends) return false;
    *count = 0;
    for (size_t run = 0, start = 0; run < runs; start = ends[run++]) {
        const size_t size = ends[run] - start;
        SortItem *items = sort_room(&scratch, size);
        if (!items) return false;
        for (size_t at = 0; at < size; at++) items[at].row = is_by_period ? ids[start + at] : id_at(chosen, at);
        sort_by_ordering(items, size, &ordering);
        for (size_t at = 0; at < size && at < ordering.limit; at++) ids[(*count)++] = items[at].row;
    }
    return true;
}

static PyObject *ordered(PyObject *self, PyObject *args, PyObject *kwargs) {
    KEYWORDS("ids", "scores", "by_period", "reverse", "limit");
    VIEW(view); VIEW(scores); OUTPUT(order);
    const GroupTable *table = (GroupTable *)self;
    size_t count = group_count(table);
    int is_by_period = 0, is_reversed = 0;
    Py_ssize_t limit = 0;
    if (!PARSE_KEYWORDS("|z*z*$ppn", &view, &scores, &is_by_period, &is_reversed, &limit) ||
        !has_items(&scores, 8, count) || (view.buf && !open_rows(&view, group_count(table), &count)) ||
        !require(limit >= 0, "bad limit"))
        return NULL;
    uint32_t *ids = output_room(&order, 4 * count);
    if (!ids) return PyErr_NoMemory();
    const Ordering ordering = {.scores = scores.buf, .is_reversed = is_reversed, .limit = limit ? (size_t)limit : SIZE_MAX};
    RELEASE_GIL(count);
    order.failed = !sort_groups(table, view.buf, ids, &count, ordering, is_by_period && table->has_periods);
    order.size = 4 * count;
    RETAKE_GIL();
    return output_bytes(&order);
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
    for (size_t period = 0; period < period_count(table); period++) free(periods_of(table)[period].groups.slots);
    free_dictionary(&table->keys), free_dictionary(&table->starts);
    output_free(&table->periods), output_free(&table->groups);
    free_object(self);
}

static PyMethodDef methods[] = {EXPORT(assign), EXPORT(absorb), EXPORT(periods), EXPORT(keys), KEYWORD_EXPORT(ordered), {0}};
static PyType_Slot slots[] = {
    {Py_tp_new, create}, {Py_tp_methods, methods}, {Py_tp_dealloc, destroy}, {Py_sq_length, length}, {0}};
PyType_Spec group_table_spec = {"streamcli.kernels.GroupTable", sizeof(GroupTable), 0, Py_TPFLAGS_DEFAULT, slots};
