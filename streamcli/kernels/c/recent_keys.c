/* RecentKeys: when each key last passed, forgetting those that no longer matter. */
#include "hashing.h"

typedef struct { uint64_t fingerprint, time, clock; } Entry;

typedef struct {
    PyObject_HEAD
    Entry *entries;
    size_t capacity, used;
    uint64_t clock; /* the newest time seen; times are shifted to be unsigned */
} RecentKeys;

INLINE Entry *entry_of(Entry *entries, size_t capacity, uint64_t fingerprint) {
    size_t slot = scale(fingerprint, capacity);
    while (entries[slot].fingerprint && entries[slot].fingerprint != fingerprint)
        slot = slot + 1 == capacity ? 0 : slot + 1;
    return &entries[slot];
}

INLINE bool is_live(const RecentKeys *keys, const Entry *entry, uint64_t window) {
    return entry->fingerprint && (keys->clock - entry->clock) / 2 < window;
}

static bool rebuild(RecentKeys *keys, uint64_t window) {
    size_t live = 0;
    for (size_t i = 0; i < keys->capacity; i++) live += is_live(keys, &keys->entries[i], window);
    size_t capacity = 1024 + 3 * live;
    Entry *entries = calloc(capacity, sizeof(Entry));
    if (!entries) return false;
    for (size_t i = 0; i < keys->capacity; i++)
        if (is_live(keys, &keys->entries[i], window))
            *entry_of(entries, capacity, keys->entries[i].fingerprint) = keys->entries[i];
    free(keys->entries);
    keys->entries = entries;
    keys->capacity = capacity;
    keys->used = live;
    return true;
}

static PyObject *admit(PyObject *self, PyObject *args) {
    VIEW(hash_view); VIEW(time_view); OUTPUT(passed);
    RecentKeys *keys = (RecentKeys *)self;
    size_t count;
    unsigned long long window;
    if (!PyArg_ParseTuple(args, "y*y*K", &hash_view, &time_view, &window) ||
        !count_items(&hash_view, sizeof(Hash), &count) || !has_items(&time_view, 8, count))
        return NULL;
    const Hash *hashes = hash_view.buf;
    RELEASE_GIL(count);
    for (size_t row = 0; row < count; row++) {
        if (4 * keys->used >= 3 * keys->capacity && (passed.failed |= !rebuild(keys, window)))
            break;
        if (row + 8 < count)
            __builtin_prefetch(&keys->entries[scale(hashes[row + 8].h1, keys->capacity)]);
        uint64_t time = ((const uint64_t *)time_view.buf)[row] ^ (uint64_t)1 << 63;
        uint64_t fingerprint = hashes[row].h1 ? hashes[row].h1 : 1;
        keys->clock = time > keys->clock ? time : keys->clock;
        Entry *entry = entry_of(keys->entries, keys->capacity, fingerprint);
        uint64_t gap = time > entry->time ? time - entry->time : entry->time - time;
        if (is_live(keys, entry, window) && gap < window) continue;
        keys->used += !entry->fingerprint;
        *entry = (Entry){fingerprint, time, keys->clock};
        output_row(&passed, row);
    }
    RETAKE_GIL();
    return output_bytes(&passed);
}

static Py_ssize_t length(PyObject *self) { return (Py_ssize_t)((RecentKeys *)self)->used; }

static void destroy(PyObject *self) {
    free(((RecentKeys *)self)->entries);
    free_object(self);
}

static PyMethodDef methods[] = {EXPORT(admit), {0}};
static PyType_Slot slots[] = {
    {Py_tp_methods, methods}, {Py_tp_dealloc, destroy}, {Py_sq_length, length}, {0}};
PyType_Spec recent_keys_spec = {"streamcli.kernels.RecentKeys", sizeof(RecentKeys), 0,
                                Py_TPFLAGS_DEFAULT, slots};
