/* Ribbon filters, and the partitioning of hashes that building one needs. */
#include "hashing.h"

enum { WIDTH = 64, CHUNK = 256, FIRST_COLUMNS = 3, MOST_ATTEMPTS = 255, MOST_PART_BITS = 24 };

/* A shard is solved on its own. Its `blocks` of 64 slots have a word for each of its `columns`, and
 * `attempt` seeds its equations. The layout is that of RIBBON_SHARD in buffers.py. */
typedef struct { uint64_t first_word; uint32_t blocks; uint16_t attempt, columns; } Shard;
/* A key's first slot, and the mask of the slots that it uses from there on. */
typedef struct { uint64_t start, coefficients; } Equation;

INLINE size_t part_of(Hash hash, int skip, int bits) {
    return bits ? (size_t)(hash.h1 << skip >> (64 - bits)) : 0;
}

/* Copies hashes down to `out`, each only once, and returns how many those are. */
static size_t keep_distinct(const Hash *hashes, size_t count, Hash *out, uint32_t *table) {
    const size_t capacity = 4 * count;
    size_t kept = 0;
    memset(table, 0, capacity * sizeof *table);
    for (size_t i = 0; i < count; i++) {
        const Hash hash = hashes[i];
        size_t place = scale((hash.h1 + hash.h2) * GOLDEN, capacity);
        while (table[place] && memcmp(&out[table[place] - 1], &hash, sizeof hash))
            place = place + 1 == capacity ? 0 : place + 1;
        if (table[place]) continue;
        out[kept++] = hash;
        table[place] = (uint32_t)kept;
    }
    return kept;
}

/* Writes the distinct hashes to `out` part by part, and each part's end to `ends`, which must start
 * as zeros. It returns false if memory runs out. */
static bool partition(const Hash *hashes, size_t count, int skip, int bits, Hash *out,
                      uint32_t *ends) {
    const size_t parts = (size_t)1 << bits;
    size_t largest = 0, start = 0, kept = 0;
    for (size_t i = 0; i < count; i++) ends[part_of(hashes[i], skip, bits)]++;
    for (size_t part = 0; part < parts; part++) {
        const size_t size = ends[part];
        largest = size > largest ? size : largest;
        ends[part] = (uint32_t)start;
        start += size;
    }
    for (size_t i = 0; i < count; i++) out[ends[part_of(hashes[i], skip, bits)]++] = hashes[i];
    uint32_t *table = malloc((4 * largest + 1) * sizeof *table);
    if (!table) return false;
    start = 0;
    for (size_t part = 0; part < parts; part++) {
        kept += keep_distinct(out + start, ends[part] - start, out + kept, table);
        start = ends[part];
        ends[part] = (uint32_t)kept;
    }
    free(table);
    return true;
}

KERNEL(partition_hashes) {
    VIEW(hashes); VIEW(out);
    int skip, bits;
    size_t count;
    uint32_t *ends;
    if (!PyArg_ParseTuple(args, "y*iiw*", &hashes, &skip, &bits, &out) ||
        !count_items(&hashes, sizeof(Hash), &count) ||
        !require(count <= UINT32_MAX && out.len >= hashes.len && (!count || out.buf != hashes.buf),
                 "no room for the hashes") ||
        !require(bits >= 0 && bits <= MOST_PART_BITS && skip >= 0 && skip <= 32, "bad parts"))
        return NULL;
    PyObject *result = new_items((size_t)1 << bits, sizeof *ends, &ends);
    if (!result) return NULL;
    memset(ends, 0, sizeof *ends << bits);
    RELEASE_GIL(count);
    const bool has_memory = !count || partition(hashes.buf, count, skip, bits, out.buf, ends);
    RETAKE_GIL();
    if (has_memory) return result;
    Py_DECREF(result);
    return PyErr_NoMemory();
}

INLINE Equation equation_of(Hash hash, uint64_t attempt, uint64_t blocks) {
    const uint64_t word = draw(hash.h1, attempt), mixed = (word ^ hash.h2) * GOLDEN;
    return (Equation){scale(word, WIDTH * (blocks - 1) + 1), (mixed ^ mixed >> 32) | 1};
}

typedef struct { uint64_t coefficients, result; } Pivot;

/* Gaussian elimination, one equation at a time. It returns false if two contradict each other. */
INLINE bool eliminate(const Hash *hashes, size_t count, Shard shard, Pivot *pivots) {
    const uint64_t mask = UINT64_MAX >> (64 - shard.columns);
    for (size_t i = 0; i < count; i++) {
        const Equation equation = equation_of(hashes[i], shard.attempt, shard.blocks);
        Pivot row = {equation.coefficients, hashes[i].h2 & mask}, *pivot = pivots + equation.start;
        while (pivot->coefficients) {
            row.coefficients ^= pivot->coefficients;
            row.result ^= pivot->result;
            if (!row.coefficients) break;
            const int shift = __builtin_ctzll(row.coefficients);
            row.coefficients >>= shift;
            pivot += shift;
        }
        if (row.coefficients) *pivot = row;
        else if (row.result) return false;
    }
    return true;
}

/* Solves from the last slot up. A slot without a pivot is 0, whatever order the keys came in. */
INLINE void substitute(const Pivot *pivots, Shard shard, uint64_t *words) {
    uint64_t windows[64] = {0};
    for (size_t slot = (size_t)WIDTH * shard.blocks; slot--;) {
        const Pivot pivot = pivots[slot];
        for (int column = 0; column < shard.columns; column++) {
            const uint64_t later = windows[column] << 1;
            const uint64_t parity = (uint64_t)__builtin_parityll(later & pivot.coefficients);
            windows[column] = later | ((parity ^ pivot.result >> column) & 1);
        }
        if (slot % WIDTH == 0) memcpy(words + slot / WIDTH * shard.columns, windows, 8u * shard.columns);
    }
}

INLINE bool solve(const Hash *hashes, size_t count, Shard shard, Pivot *pivots, uint64_t *words) {
    if (!eliminate(hashes, count, shard, pivots)) return false;
    substitute(pivots, shard, words);
    return true;
}

typedef struct {
    At words;
    size_t word_count;
    const Shard *shards;
    size_t shard_count;
} Filter;

/* Where a key's equation lies: in the words of one block, and in those of the next. */
typedef struct { At low, high; uint64_t low_mask, high_mask, fingerprint; int columns; } Lookup;

INLINE uint64_t word_at(At words, int column) {
    uint64_t word; /* a filter is used where it lies in its file, at any alignment */
    memcpy(&word, words + 8 * column, 8);
    return word;
}

/* Tells whether a key's equation holds in the columns from `from` up to `to`. */
INLINE bool holds(const Lookup *lookup, int from, int to) {
    uint64_t wrong = 0;
    for (int column = from; column < to; column++) {
        const uint64_t picked = (word_at(lookup->low, column) & lookup->low_mask) ^
                                (word_at(lookup->high, column) & lookup->high_mask);
        wrong |= (uint64_t)__builtin_parityll(picked) ^ lookup->fingerprint >> column;
    }
    return !(wrong & 1);
}

INLINE bool is_sound(const Filter *filter, Shard shard) {
    return shard.blocks && shard.columns && shard.columns <= 64 &&
           shard.first_word <= filter->word_count &&
           (uint64_t)shard.blocks * shard.columns <= filter->word_count - shard.first_word;
}

/* A few columns rule out most other keys, so the rest are tested only for those that remain.
 * It returns false at a shard that does not lie within the words. */
INLINE bool find(const Filter *filter, const Hash *hashes, size_t count, Output *members) {
    for (size_t first = 0; first < count; first += CHUNK) {
        const size_t size = count - first < CHUNK ? count - first : CHUNK;
        Lookup lookups[CHUNK];
        uint32_t rows[CHUNK];
        size_t left = 0, found = 0;
        for (size_t i = 0; i < size; i++) {
            const Hash hash = hashes[first + i];
            const Shard shard = filter->shards[scale(hash.h1, filter->shard_count)];
            if (!is_sound(filter, shard)) return false;
            const Equation equation = equation_of(hash, shard.attempt, shard.blocks);
            const unsigned shift = equation.start % WIDTH;
            const At low = filter->words + 8 * (shard.first_word + equation.start / WIDTH * shard.columns);
            const At high = low + (shift ? 8 * shard.columns : 0);
            lookups[i] = (Lookup){low, high, equation.coefficients << shift,
                                  equation.coefficients >> 1 >> (63 - shift), hash.h2, shard.columns};
            __builtin_prefetch(low);
            __builtin_prefetch(high);
        }
        for (size_t i = 0; i < size; i++) {
            rows[left] = (uint32_t)i;
            left += lookups[i].columns < FIRST_COLUMNS || holds(&lookups[i], 0, FIRST_COLUMNS);
        }
        for (size_t i = 0; i < left; i++) {
            const Lookup *lookup = &lookups[rows[i]];
            const int tested = lookup->columns < FIRST_COLUMNS ? 0 : FIRST_COLUMNS;
            rows[found] = (uint32_t)(first + rows[i]);
            found += holds(lookup, tested, lookup->columns);
        }
        output_add(members, rows, 4 * found);
    }
    return true;
}

#ifdef AVX2 /* the same code, in which a parity is then one instruction */
AVX2 static bool solve_avx2(const Hash *hashes, size_t count, Shard shard, Pivot *pivots,
                            uint64_t *words) {
    return solve(hashes, count, shard, pivots, words);
}

AVX2 static bool find_avx2(const Filter *filter, const Hash *hashes, size_t count, Output *members) {
    return find(filter, hashes, count, members);
}
#endif

KERNEL(ribbon_solve) {
    VIEW(hashes);
    int blocks, attempt, columns;
    size_t count;
    uint64_t *words;
    if (!PyArg_ParseTuple(args, "y*iii", &hashes, &blocks, &attempt, &columns) ||
        !count_items(&hashes, sizeof(Hash), &count) ||
        !require(blocks > 0 && attempt >= 0 && attempt <= MOST_ATTEMPTS && columns > 0 && columns <= 64,
                 "bad shard shape"))
        return NULL;
    const Shard shard = {0, (uint32_t)blocks, (uint16_t)attempt, (uint16_t)columns};
    PyObject *result = new_items((size_t)blocks * (size_t)columns, 8, &words);
    if (!result) return NULL;
    Pivot *pivots = calloc((size_t)blocks * WIDTH, sizeof *pivots);
    if (!pivots) {
        Py_DECREF(result);
        return PyErr_NoMemory();
    }
    RELEASE_GIL(count);
    const bool is_solved = FASTEST(solve, hashes.buf, count, shard, pivots, words);
    RETAKE_GIL();
    free(pivots);
    if (is_solved) return result;
    Py_DECREF(result);
    RETURN_NONE;
}

KERNEL(ribbon_find) {
    VIEW(words); VIEW(shards); VIEW(hashes); OUTPUT(members);
    Filter filter;
    size_t count;
    if (!PyArg_ParseTuple(args, "y*y*y*", &words, &shards, &hashes) ||
        !count_items(&shards, sizeof(Shard), &filter.shard_count) ||
        !count_items(&hashes, sizeof(Hash), &count))
        return NULL;
    filter.words = words.buf;
    filter.word_count = (size_t)words.len / 8;
    filter.shards = shards.buf;
    RELEASE_GIL(count);
    const bool is_whole = !filter.shard_count || FASTEST(find, &filter, hashes.buf, count, &members);
    RETAKE_GIL();
    return require(is_whole, "a shard lies outside the filter") ? output_bytes(&members) : NULL;
}

PyMethodDef ribbon_kernels[] = {EXPORT(partition_hashes), EXPORT(ribbon_solve), EXPORT(ribbon_find),
                                {0}};
