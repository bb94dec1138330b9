/* SmallGroups: the records and coupons of many groups in one table, with no object for each. */
#include "tally.h"

enum { MOST_COUPONS = 24, OUTSIDE = -1, AHEAD = 16 };

/* An entry's `seen` counts its records, and `missed` is its last node plus one, or OUTSIDE. */
typedef struct { Tally labels; Output nodes; } SmallGroups;
typedef struct { uint64_t coupon; uint32_t before, count; } Node;

INLINE Node *node_at(const SmallGroups *groups, uint32_t number) {
    return number ? (Node *)groups->nodes.bytes + number - 1 : NULL;
}

INLINE Entry *entry_for(Tally *labels, const Column *names, size_t row, uint32_t hash) {
    const uint8_t *name = names->data + names->spans[row].start;
    const size_t length = names->spans[row].end - names->spans[row].start;
    Entry *entry = find(labels, hash, name, length, names->limit);
    if (entry || !insert(labels, hash, name, length, names->limit, 0, 0)) return entry;
    return entries_of(labels) + size_of(labels) - 1;
}

/* False if the group has no room for it. */
INLINE bool take_coupon(SmallGroups *groups, Entry *entry, uint64_t coupon) {
    Node *last = node_at(groups, (uint32_t)entry->missed);
    for (Node *node = last; node; node = node_at(groups, node->before))
        if (node->coupon == coupon) return true;
    const Node next = {coupon, (uint32_t)entry->missed, last ? last->count + 1 : 1};
    if (next.count > MOST_COUPONS) return false;
    output_add(&groups->nodes, &next, sizeof next);
    entry->missed = (double)(groups->nodes.size / sizeof next);
    return true;
}

static PyObject *add(PyObject *self, PyObject *args) {
    VIEW(data); VIEW(spans); VIEW(hash_view); VIEW(coupons); OUTPUT(refused); OUTPUT(outgrown);
    SmallGroups *groups = (SmallGroups *)self;
    Tally *labels = &groups->labels;
    Column names;
    int excludes;
    if (!PyArg_ParseTuple(args, "y*y*y*z*p", &data, &spans, &hash_view, &coupons, &excludes) ||
        !open_column(&names, &data, &spans) || !has_items(&hash_view, sizeof(Hash), names.count) ||
        !has_items(&coupons, 8, names.count))
        return NULL;
    const Hash *hashes = hash_view.buf;
    RELEASE_GIL(names.count);
    for (size_t row = 0; row < names.count && !refused.failed; row++) {
        if (labels->slot_count && row + AHEAD < names.count) {
            const size_t mask = labels->slot_count - 1;
            const uint32_t near = labels->slots[hashes[row + AHEAD / 2].h1 & mask];
            __builtin_prefetch(&labels->slots[hashes[row + AHEAD].h1 & mask]);
            __builtin_prefetch(entries_of(labels) + near - (near > 0));
        }
        Entry *entry = entry_for(labels, &names, row, (uint32_t)hashes[row].h1);
        if (!entry) refused.failed = true;
        else if (excludes) entry->missed = OUTSIDE;
        else if (entry->missed == OUTSIDE) output_row(&refused, row);
        else if (!coupons.buf || take_coupon(groups, entry, ((uint64_t *)coupons.buf)[row])) entry->seen++;
        else output_row(&refused, row), output_row(&outgrown, (size_t)(entry - entries_of(labels)));
    }
    refused.failed |= groups->nodes.failed;
    RETAKE_GIL();
    return Py_BuildValue("NN", output_bytes(&refused), output_bytes(&outgrown));
}

static PyObject *take(PyObject *self, PyObject *args) {
    VIEW(view);
    SmallGroups *groups = (SmallGroups *)self;
    size_t count;
    if (!PyArg_ParseTuple(args, "y*", &view) || !open_rows(&view, size_of(&groups->labels), &count))
        return NULL;
    PyObject *taken = PyList_New(0);
    for (size_t i = 0; taken && i < count; i++) {
        Entry *entry = entries_of(&groups->labels) + ((const uint32_t *)view.buf)[i];
        uint64_t coupons[MOST_COUPONS];
        size_t held = 0;
        if (entry->missed == OUTSIDE) continue;
        for (Node *node = node_at(groups, (uint32_t)entry->missed); node; node = node_at(groups, node->before))
            coupons[held++] = node->coupon;
        entry->missed = OUTSIDE;
        PyObject *group = Py_BuildValue("NLN", bytes_of(groups->labels.keys.bytes + entry->offset, entry->length),
                                        (long long)entry->seen, bytes_of(coupons, 8 * held));
        if (!group || PyList_Append(taken, group) < 0) Py_CLEAR(taken);
        Py_XDECREF(group);
    }
    return taken;
}

static PyObject *larger_than(PyObject *self, PyObject *args) {
    OUTPUT(numbers);
    SmallGroups *groups = (SmallGroups *)self;
    double least;
    Py_ssize_t most;
    if (!PyArg_ParseTuple(args, "dn", &least, &most)) return NULL;
    const size_t count = size_of(&groups->labels);
    double *sizes = malloc(16 * count + 8), *spare = sizes + count, cut = 0;
    if (!sizes) return PyErr_NoMemory();
    for (size_t i = 0; i < count; i++) {
        const Entry *entry = entries_of(&groups->labels) + i;
        const Node *last = entry->missed > 0 ? node_at(groups, (uint32_t)entry->missed) : NULL;
        sizes[i] = spare[i] = entry->missed == OUTSIDE ? OUTSIDE : last ? last->count : entry->seen;
    }
    if (most > 0 && (size_t)most < count) cut = select_largest(spare, count, (size_t)most - 1);
    for (size_t i = 0; i < count; i++)
        if (sizes[i] > least && sizes[i] >= cut && sizes[i] >= 0) output_row(&numbers, i);
    free(sizes);
    return output_bytes(&numbers);
}

static Py_ssize_t length(PyObject *self) { return (Py_ssize_t)size_of((Tally *)self); }

static void destroy(PyObject *self) {
    SmallGroups *groups = (SmallGroups *)self;
    output_free(&groups->labels.entries);
    output_free(&groups->labels.keys);
    output_free(&groups->nodes);
    free(groups->labels.slots);
    free_object(self);
}

static PyMethodDef methods[] = {EXPORT(add), EXPORT(take), EXPORT(larger_than), {0}};
static PyType_Slot slots[] = {
    {Py_tp_methods, methods}, {Py_tp_dealloc, destroy}, {Py_sq_length, length}, {0}};
PyType_Spec small_groups_spec = {"streamcli.kernels.SmallGroups", sizeof(SmallGroups), 0,
                                 Py_TPFLAGS_DEFAULT, slots};
