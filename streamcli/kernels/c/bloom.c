/* Bloom filters, whose cells are bits, or saturating bytes if they count. */
#include "hashing.h"

enum { CHUNK = 512, AHEAD = 8, MOST_PROBES = 64, RECENT = 2048 };

typedef struct {
    uint8_t *cells;
    uint64_t size;
    int probes, counting;
    const Hash *hashes;
    size_t count;
} Filter;

static bool open_filter(Filter *filter, const Py_buffer *cells, unsigned long long size,
                        const Py_buffer *hashes) {
    filter->cells = cells->buf;
    filter->size = size;
    filter->hashes = hashes->buf;
    return count_items(hashes, sizeof(Hash), &filter->count) &&
           require(size > 0 &&
                       (filter->counting ? size - 1 : (size - 1) / 8) < (uint64_t)cells->len &&
                       filter->probes > 0,
                   "bad filter shape");
}

INLINE bool is_set(Filter filter, uint64_t cell) {
    return filter.counting ? filter.cells[cell] != 0 : filter.cells[cell >> 3] >> (cell & 7) & 1;
}

/* Tests a chunk of keys one probe at a time, so no branch is guessed and many loads overlap. */
static void find_members(const Filter filter, Output *members) {
    for (size_t first = 0; first < filter.count; first += CHUNK) {
        uint32_t rows[CHUNK];
        size_t left = filter.count - first < CHUNK ? filter.count - first : CHUNK;
        for (size_t i = 0; i < left; i++) rows[i] = (uint32_t)(first + i);
        for (int turn = 0; turn < filter.probes && left; turn++) {
            uint64_t cells[CHUNK];
            size_t kept = 0;
            for (size_t i = 0; i < left; i++) {
                cells[i] = probe(filter.hashes[rows[i]], (uint64_t)turn, filter.size);
                __builtin_prefetch(filter.cells + (filter.counting ? cells[i] : cells[i] >> 3));
            }
            for (size_t i = 0; i < left; i++) {
                rows[kept] = rows[i];
                kept += is_set(filter, cells[i]);
            }
            left = kept;
        }
        output_add(members, rows, 4 * left);
    }
}

KERNEL(bloom_find) {
    VIEW(cells); VIEW(hashes); OUTPUT(members);
    Filter filter;
    unsigned long long size;
    if (!PyArg_ParseTuple(args, "y*(Kip)y*", &cells, &size, &filter.probes, &filter.counting,
                          &hashes) ||
        !open_filter(&filter, &cells, size, &hashes))
        return NULL;
    RELEASE_GIL(filter.count);
    find_members(filter, &members);
    RETAKE_GIL();
    return output_bytes(&members);
}

INLINE void ask_for_cells(const Filter filter, size_t row, uint64_t *cells) {
    for (int turn = 0; turn < filter.probes; turn++) {
        const uint64_t cell = cells[turn] = probe(filter.hashes[row], (uint64_t)turn, filter.size);
        __builtin_prefetch(filter.cells + (filter.counting ? cell : cell >> 3), 1);
    }
}

INLINE long long set_cells(const Filter filter, const uint64_t *cells) {
    long long newly_set = 0;
    for (int turn = 0; turn < filter.probes; turn++) {
        const uint64_t cell = cells[turn];
        newly_set += !is_set(filter, cell);
        if (filter.counting) filter.cells[cell] += filter.cells[cell] < UINT8_MAX;
        else filter.cells[cell >> 3] |= (uint8_t)(1 << (cell & 7));
    }
    return newly_set;
}

/* Collects up to CHUNK rows from `row` on, leaving out keys that were seen just before. */
INLINE size_t next_keys(const Filter filter, Hash *recent, size_t *row, uint32_t *rows) {
    size_t count = 0;
    for (; count < CHUNK && *row < filter.count; ++*row) {
        const Hash hash = filter.hashes[*row];
        Hash *last = &recent[hash.h1 % RECENT];
        rows[count] = (uint32_t)*row;
        count += ((last->h1 ^ hash.h1) | (last->h2 ^ hash.h2) | (uint64_t)filter.counting) != 0;
        *last = hash;
    }
    return count;
}

/* Adds keys, prefetching each one's cells a few keys ahead. Returns how many rows it has done. */
static size_t add_keys(const Filter filter, long long room, long long *filled, Output *fresh) {
    Hash recent[RECENT];
    uint32_t rows[CHUNK];
    uint64_t cells[AHEAD][MOST_PROBES];
    /* A place starts with a hash that belongs elsewhere. A few rows set only their own places. */
    for (size_t i = 0; i < filter.count && i < RECENT; i++) {
        const size_t place = filter.count < RECENT ? filter.hashes[i].h1 % RECENT : i;
        recent[place] = (Hash){place + 1, 0};
    }
    for (size_t row = 0; row < filter.count && *filled < room;) {
        const size_t count = next_keys(filter, recent, &row, rows);
        for (size_t i = 0; i < count && i < AHEAD; i++) ask_for_cells(filter, rows[i], cells[i]);
        for (size_t i = 0; i < count; i++) {
            long long newly_set = set_cells(filter, cells[i % AHEAD]);
            if (newly_set) output_row(fresh, rows[i]);
            if ((*filled += newly_set) >= room) return rows[i] + 1;
            if (i + AHEAD < count) ask_for_cells(filter, rows[i + AHEAD], cells[i % AHEAD]);
        }
    }
    return room > 0 ? filter.count : 0;
}

KERNEL(bloom_add) {
    VIEW(cells); VIEW(hashes); OUTPUT(fresh);
    Filter filter;
    unsigned long long size;
    long long room, filled = 0;
    if (!PyArg_ParseTuple(args, "w*(Kip)y*L", &cells, &size, &filter.probes, &filter.counting,
                          &hashes, &room) ||
        !open_filter(&filter, &cells, size, &hashes) ||
        !require(filter.probes <= MOST_PROBES, "too many probes"))
        return NULL;
    RELEASE_GIL(filter.count);
    size_t done = add_keys(filter, room, &filled, &fresh);
    RETAKE_GIL();
    return Py_BuildValue("nLN", (Py_ssize_t)done, filled, output_bytes(&fresh));
}

KERNEL(bloom_remove) {
    VIEW(cells); VIEW(hashes);
    Filter filter;
    unsigned long long size;
    Py_ssize_t removed = 0, cleared = 0;
    if (!PyArg_ParseTuple(args, "w*(Kip)y*", &cells, &size, &filter.probes, &filter.counting,
                          &hashes) ||
        !open_filter(&filter, &cells, size, &hashes) || !require(filter.counting, "not counting"))
        return NULL;
    RELEASE_GIL(filter.count);
    for (size_t row = 0; row < filter.count; row++) {
        int turn = 0;
        while (turn < filter.probes &&
               filter.cells[probe(filter.hashes[row], (uint64_t)turn, size)])
            turn++;
        if (turn < filter.probes) continue;
        for (removed++; turn--;) {
            uint8_t *cell = &filter.cells[probe(filter.hashes[row], (uint64_t)turn, size)];
            if (*cell && *cell < UINT8_MAX) cleared += !--*cell;
        }
    }
    RETAKE_GIL();
    return Py_BuildValue("nn", removed, cleared);
}

KEYWORD_KERNEL(bloom_merge) {
    KEYWORDS("", "", "counting");
    VIEW(cells); VIEW(other);
    int counting;
    if (!PARSE_KEYWORDS("w*y*$p", &cells, &other, &counting) ||
        !require(cells.len == other.len, "filters differ in size"))
        return NULL;
    uint8_t *mine = cells.buf;
    const uint8_t *theirs = other.buf;
    for (Py_ssize_t i = 0, size = cells.len; i < size; i++) {
        int sum = mine[i] + theirs[i];
        mine[i] = counting ? (uint8_t)(sum < UINT8_MAX ? sum : UINT8_MAX) : mine[i] | theirs[i];
    }
    RETURN_NONE;
}

/* Counts the cells that are set in either filter. */
KEYWORD_KERNEL(bloom_filled) {
    KEYWORDS("", "", "counting");
    VIEW(cells); VIEW(other);
    int counting;
    if (!PARSE_KEYWORDS("y*y*$p", &cells, &other, &counting) ||
        !require(cells.len == other.len, "filters differ in size"))
        return NULL;
    const uint8_t *mine = cells.buf, *theirs = other.buf;
    uint64_t filled = 0;
    for (Py_ssize_t i = 0, size = cells.len; i < size; i++) {
        uint8_t byte = mine[i] | theirs[i];
        uint8_t pairs = (uint8_t)(byte - (byte >> 1 & 0x55));
        uint8_t nibbles = (uint8_t)((pairs & 0x33) + (pairs >> 2 & 0x33));
        filled += counting ? byte != 0 : (uint8_t)((nibbles + (nibbles >> 4)) & 15);
    }
    return PyLong_FromUnsignedLongLong(filled);
}

PyMethodDef bloom_kernels[] = {EXPORT(bloom_find),  EXPORT(bloom_add),    EXPORT(bloom_remove),
                               KEYWORD_EXPORT(bloom_merge), KEYWORD_EXPORT(bloom_filled), {0}};
