/* KeySet: an exact set of texts, which several threads can search at once. */
#include "hashing.h"

enum { CHUNK = 256, AHEAD = 16, SLOT_BYTES = 6, TAG_BITS = 8, LONG_KEY = 255 };
#define TAG_MASK (((uint64_t)1 << TAG_BITS) - 1)

/* A used slot has a key's offset plus 1, above some bits of its hash. Those bits rule out nearly
 * every other key without a look at the text. */
typedef struct {
    PyObject_HEAD
    Output keys; /* each after its length: one byte, or LONG_KEY and four bytes */
    uint8_t *slots; /* with room to read a whole word at the last one */
    size_t capacity, count;
} KeySet;

typedef struct { At bytes; uint32_t length; } Key;

INLINE Key key_at(const KeySet *set, size_t offset) {
    Key key = {set->keys.bytes + offset + 1, set->keys.bytes[offset]};
    if (key.length == LONG_KEY) {
        memcpy(&key.length, key.bytes, 4);
        key.bytes += 4;
    }
    return key;
}

INLINE Key key_in(const Column *column, size_t row) {
    const Span span = column->spans[row];
    return (Key){column->data + span.start, span.end - span.start};
}

INLINE size_t offset_in(uint64_t slot) { return (slot >> TAG_BITS) - 1; }
INLINE size_t home_of(const KeySet *set, Hash hash) { return scale(hash.h1, set->capacity); }
INLINE size_t after(const KeySet *set, size_t place) { return place + 1 < set->capacity ? place + 1 : 0; }
INLINE uint8_t *address_of(const KeySet *set, size_t place) { return set->slots + SLOT_BYTES * place; }

INLINE uint64_t slot_at(const KeySet *set, size_t place) {
    uint64_t word;
    memcpy(&word, address_of(set, place), 8);
    return word & UINT64_MAX >> (64 - 8 * SLOT_BYTES);
}

INLINE void fill_slot(KeySet *set, size_t place, size_t offset, Hash hash) {
    const uint64_t slot = (uint64_t)(offset + 1) << TAG_BITS | (hash.h2 & TAG_MASK);
    memcpy(address_of(set, place), &slot, SLOT_BYTES);
}

/* Returns the first place from `place` on that is unused or has the tag of this hash. */
INLINE size_t next_candidate(const KeySet *set, size_t place, Hash hash) {
    for (uint64_t slot; (slot = slot_at(set, place)) && (slot ^ hash.h2) & TAG_MASK;)
        place = after(set, place);
    return place;
}

/* Returns the place of a key, or the unused one where it belongs. */
INLINE size_t place_of(const KeySet *set, size_t place, Hash hash, Key key) {
    for (;; place = after(set, place)) {
        place = next_candidate(set, place, hash);
        if (!slot_at(set, place)) return place;
        const Key held = key_at(set, offset_in(slot_at(set, place)));
        if (held.length == key.length && !memcmp(held.bytes, key.bytes, key.length)) return place;
    }
}

/* Returns the hash of the key at `offset`, and moves that on to the next key. */
INLINE Hash next_hash(const KeySet *set, size_t *offset) {
    const Key key = key_at(set, *offset);
    *offset = (size_t)(key.bytes - set->keys.bytes) + key.length;
    return murmur(key.bytes, key.length, set->keys.bytes + set->keys.size);
}

/* The new table is filled from the keys, so the old one is freed before the new takes memory. */
static bool grow(KeySet *set) {
    const size_t capacity = set->capacity ? set->capacity + set->capacity / 2 : 1024;
    uint8_t *slots = calloc(capacity + 1, SLOT_BYTES);
    if (!slots) return false;
    prefer_huge_pages(slots, SLOT_BYTES * capacity);
    free(set->slots);
    set->slots = slots;
    set->capacity = capacity;
    for (size_t offset = 0; offset < set->keys.size;) {
        size_t offsets[CHUNK], count = 0;
        Hash hashes[CHUNK];
        for (; count < CHUNK && offset < set->keys.size; count++) {
            offsets[count] = offset;
            hashes[count] = next_hash(set, &offset);
            __builtin_prefetch(address_of(set, home_of(set, hashes[count])), 1);
        }
        for (size_t i = 0; i < count; i++) {
            size_t place = home_of(set, hashes[i]);
            while (slot_at(set, place)) place = after(set, place);
            fill_slot(set, place, offsets[i], hashes[i]);
        }
    }
    return true;
}

static bool add_key(KeySet *set, Key key, Hash hash) {
    if (3 * set->count >= 2 * set->capacity && !grow(set)) return false;
    const size_t place = place_of(set, home_of(set, hash), hash, key);
    if (slot_at(set, place)) return true;
    const size_t offset = set->keys.size, prefix = key.length < LONG_KEY ? 1 : 5;
    uint8_t *room = output_room(&set->keys, prefix + key.length);
    if (!room || (offset + 1) >> (8 * SLOT_BYTES - TAG_BITS)) return false;
    room[0] = (uint8_t)(prefix == 1 ? key.length : LONG_KEY);
    if (prefix > 1) memcpy(room + 1, &key.length, 4);
    memcpy(room + prefix, key.bytes, key.length);
    set->keys.size += prefix + key.length;
    fill_slot(set, place, offset, hash);
    set->count++;
    return true;
}

static bool open_keys(Column *keys, const Py_buffer *data, const Py_buffer *spans,
                      const Py_buffer *hashes) {
    return open_column(keys, data, spans) && has_items(hashes, sizeof(Hash), keys->count);
}

/* It keeps the GIL, so no other call can start while the table moves. */
static PyObject *add(PyObject *self, PyObject *args) {
    VIEW(data); VIEW(spans); VIEW(hashes);
    KeySet *set = (KeySet *)self;
    Column keys;
    Py_ssize_t limit;
    if (!PyArg_ParseTuple(args, "y*y*y*n", &data, &spans, &hashes, &limit) ||
        !open_keys(&keys, &data, &spans, &hashes))
        return NULL;
    const Hash *hash = hashes.buf;
    size_t row = 0;
    for (; row < keys.count && (Py_ssize_t)set->count <= limit; row++) {
        if (set->slots && row + AHEAD < keys.count)
            __builtin_prefetch(address_of(set, home_of(set, hash[row + AHEAD])));
        if (!add_key(set, key_in(&keys, row), hash[row])) return PyErr_NoMemory();
    }
    return PyLong_FromSize_t(row);
}

/* A chunk's slots are fetched together, and then its texts, so that the cache misses overlap. */
static void find_keys(const KeySet *set, const Column *keys, const Hash *hashes, Output *members) {
    for (size_t first = 0; first < keys->count; first += CHUNK) {
        const size_t end = keys->count - first < CHUNK ? keys->count : first + CHUNK;
        size_t places[CHUNK], candidates = 0;
        uint32_t rows[CHUNK];
        for (size_t row = first; row < end; row++)
            __builtin_prefetch(address_of(set, home_of(set, hashes[row])));
        for (size_t row = first; row < end; row++) {
            const size_t place = next_candidate(set, home_of(set, hashes[row]), hashes[row]);
            if (!slot_at(set, place)) continue;
            __builtin_prefetch(set->keys.bytes + offset_in(slot_at(set, place)));
            places[candidates] = place;
            rows[candidates++] = (uint32_t)row;
        }
        for (size_t i = 0; i < candidates; i++)
            if (slot_at(set, place_of(set, places[i], hashes[rows[i]], key_in(keys, rows[i]))))
                output_row(members, rows[i]);
    }
}

static PyObject *find(PyObject *self, PyObject *args) {
    VIEW(data); VIEW(spans); VIEW(hashes); OUTPUT(members);
    const KeySet *set = (KeySet *)self;
    Column keys;
    if (!PyArg_ParseTuple(args, "y*y*y*", &data, &spans, &hashes) ||
        !open_keys(&keys, &data, &spans, &hashes))
        return NULL;
    RELEASE_GIL(keys.count);
    if (set->count) find_keys(set, &keys, hashes.buf, &members);
    RETAKE_GIL();
    return output_bytes(&members);
}

static PyObject *hashes(PyObject *self, PyObject *Py_UNUSED(args)) {
    const KeySet *set = (KeySet *)self;
    Hash *out;
    PyObject *result = new_items(set->count, sizeof(Hash), &out);
    for (size_t offset = 0; result && offset < set->keys.size;) *out++ = next_hash(set, &offset);
    return result;
}

static Py_ssize_t length(PyObject *self) { return (Py_ssize_t)((KeySet *)self)->count; }

static void destroy(PyObject *self) {
    free(((KeySet *)self)->slots);
    output_free(&((KeySet *)self)->keys);
    free_object(self);
}

static PyMethodDef methods[] = {EXPORT(add), EXPORT(find), EXPORT(hashes), {0}};
static PyType_Slot slots[] = {
    {Py_tp_methods, methods}, {Py_tp_dealloc, destroy}, {Py_sq_length, length}, {0}};
PyType_Spec key_set_spec = {"streamcli.kernels.KeySet", sizeof(KeySet), 0, Py_TPFLAGS_DEFAULT,
                            slots};
