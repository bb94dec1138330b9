/* KeySet: an exact set of texts, which several threads can search at once. */
#include "hashing.h"

enum { CHUNK = 256, AHEAD = 16, SLOTS = 10, MEAN_LOAD = 7, OFFSET_BYTES = 5, LONG_KEY = 255 };

/* One cache line. Its tags and `overflow` rule out nearly every other key without a branch. */
typedef struct {
    uint8_t tags[SLOTS]; /* a byte of each key's hash */
    uint8_t count;
    uint8_t offsets[SLOTS][OFFSET_BYTES];
    uint16_t overflow; /* a bit, picked by hash, of each key that went on to the next bucket */
} Bucket;

typedef struct {
    PyObject_HEAD
    Output keys; /* each after its length: one byte, or LONG_KEY and four bytes */
    void *memory;
    Bucket *buckets; /* within `memory`, at the start of a cache line */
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

INLINE Bucket *home_of(const KeySet *set, Hash hash) {
    return set->buckets + scale(hash.h1, set->capacity);
}

INLINE Bucket *after(const KeySet *set, Bucket *bucket) {
    return bucket + 1 < set->buckets + set->capacity ? bucket + 1 : set->buckets;
}

INLINE uint16_t overflow_bit(Hash hash) { return (uint16_t)(1 << (hash.h2 >> 8 & 15)); }

/* Returns a bit for each slot that has the tag of this hash. */
INLINE uint32_t matches_in(const Bucket *bucket, Hash hash) {
    Bytes16 tags;
    memcpy(&tags, bucket, sizeof tags);
    return equal16(tags, (uint8_t)hash.h2) & ((1u << bucket->count) - 1);
}

INLINE size_t offset_in(const Bucket *bucket, int slot) {
    uint32_t low;
    memcpy(&low, bucket->offsets[slot], 4);
    return (uint64_t)bucket->offsets[slot][4] << 32 | low;
}

/* Bytes up to `limit` may be read at `key`. A short key takes no call and no branch on its length. */
INLINE bool is_same_key(const KeySet *set, Key held, Key key, At limit) {
    if (held.length != key.length) return false;
    if (key.length > 16) return !memcmp(held.bytes, key.bytes, key.length);
    const uint32_t same = same16(load16(held.bytes, set->keys.bytes + set->keys.size), load16(key.bytes, limit));
    return !(~same & ((1u << key.length) - 1));
}

INLINE bool holds(const KeySet *set, Key key, At limit, Hash hash) {
    Bucket *bucket = home_of(set, hash);
    for (size_t left = set->capacity; left--; bucket = after(set, bucket)) {
        for (uint32_t slots = matches_in(bucket, hash); slots; slots &= slots - 1) {
            const Key held = key_at(set, offset_in(bucket, __builtin_ctz(slots)));
            if (is_same_key(set, held, key, limit)) return true;
        }
        if (!(bucket->overflow & overflow_bit(hash))) break;
    }
    return false;
}

INLINE void place(KeySet *set, uint64_t offset, Hash hash) {
    Bucket *bucket = home_of(set, hash);
    for (; bucket->count == SLOTS; bucket = after(set, bucket)) bucket->overflow |= overflow_bit(hash);
    bucket->tags[bucket->count] = (uint8_t)hash.h2;
    memcpy(bucket->offsets[bucket->count++], &offset, OFFSET_BYTES);
}

/* Returns the hash of the key at `offset`, and moves that on to the next key. */
INLINE Hash next_hash(const KeySet *set, size_t *offset) {
    const Key key = key_at(set, *offset);
    *offset = (size_t)(key.bytes - set->keys.bytes) + key.length;
    return murmur(key.bytes, key.length, set->keys.bytes + set->keys.size);
}

/* The new table is filled from the keys, so the old one is freed before the new takes memory. */
static bool grow(KeySet *set) {
    const size_t capacity = set->capacity ? set->capacity + set->capacity / 2 : 128;
    uint8_t *memory = calloc(capacity + 1, sizeof(Bucket));
    if (!memory) return false;
    prefer_huge_pages(memory, capacity * sizeof(Bucket));
    free(set->memory);
    set->memory = memory;
    set->buckets = (Bucket *)(memory + -(uintptr_t)memory % sizeof(Bucket));
    set->capacity = capacity;
    for (size_t offset = 0; offset < set->keys.size;) {
        size_t offsets[CHUNK], count = 0;
        Hash hashes[CHUNK];
        for (; count < CHUNK && offset < set->keys.size; count++) {
            offsets[count] = offset;
            hashes[count] = next_hash(set, &offset);
            __builtin_prefetch(home_of(set, hashes[count]), 1);
        }
        for (size_t i = 0; i < count; i++) place(set, offsets[i], hashes[i]);
    }
    return true;
}

static bool add_key(KeySet *set, Key key, At limit, Hash hash) {
    if (set->count >= MEAN_LOAD * set->capacity && !grow(set)) return false;
    if (holds(set, key, limit, hash)) return true;
    const size_t offset = set->keys.size, prefix = key.length < LONG_KEY ? 1 : 5;
    uint8_t *room = output_room(&set->keys, prefix + key.length);
    if (!room || offset >> 8 * OFFSET_BYTES) return false;
    room[0] = (uint8_t)(prefix == 1 ? key.length : LONG_KEY);
    if (prefix > 1) memcpy(room + 1, &key.length, 4);
    memcpy(room + prefix, key.bytes, key.length);
    set->keys.size += prefix + key.length;
    place(set, offset, hash);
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
        if (set->buckets && row + AHEAD < keys.count)
            __builtin_prefetch(home_of(set, hash[row + AHEAD]));
        if (!add_key(set, key_in(&keys, row), keys.limit, hash[row])) return PyErr_NoMemory();
    }
    return PyLong_FromSize_t(row);
}

/* A chunk's buckets are fetched together, and then its texts, so that the cache misses overlap. */
static void find_keys(const KeySet *set, const Column *keys, const Hash *hashes, Output *members) {
    for (size_t first = 0; first < keys->count; first += CHUNK) {
        const size_t end = keys->count - first < CHUNK ? keys->count : first + CHUNK;
        size_t candidates = 0;
        uint32_t rows[CHUNK];
        for (size_t row = first; row < end; row++) __builtin_prefetch(home_of(set, hashes[row]));
        for (size_t row = first; row < end; row++) {
            const Bucket *bucket = home_of(set, hashes[row]);
            rows[candidates] = (uint32_t)row;
            candidates += (matches_in(bucket, hashes[row]) |
                           (bucket->overflow & overflow_bit(hashes[row]))) != 0;
        }
        for (size_t i = 0; i < candidates; i++) {
            const Bucket *bucket = home_of(set, hashes[rows[i]]);
            const uint32_t slots = matches_in(bucket, hashes[rows[i]]) | 1 << (SLOTS - 1);
            const At held = set->keys.bytes + offset_in(bucket, __builtin_ctz(slots));
            __builtin_prefetch(held), __builtin_prefetch((void *)((uintptr_t)held + 16)); /* a key may cross a line */
        }
        for (size_t i = 0; i < candidates; i++)
            if (holds(set, key_in(keys, rows[i]), keys->limit, hashes[rows[i]])) output_row(members, rows[i]);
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
    free(((KeySet *)self)->memory);
    output_free(&((KeySet *)self)->keys);
    free_object(self);
}

static PyMethodDef methods[] = {EXPORT(add), EXPORT(find), EXPORT(hashes), {0}};
static PyType_Slot slots[] = {
    {Py_tp_methods, methods}, {Py_tp_dealloc, destroy}, {Py_sq_length, length}, {0}};
PyType_Spec key_set_spec = {"streamcli.kernels.KeySet", sizeof(KeySet), 0, Py_TPFLAGS_DEFAULT,
                            slots};
