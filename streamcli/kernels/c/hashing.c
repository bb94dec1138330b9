/* Hashes a column of keys. */
#include "hashing.h"

INLINE void hash_rows(const Column column, size_t row, size_t stop, Hash *restrict out) {
    for (; row < stop; row++) {
        Span span = column.spans[row];
        out[row] = murmur(column.data + span.start, span.end - span.start, column.limit);
    }
}

#ifdef AVX2
typedef uint64_t Words __attribute__((vector_size(32)));

/* Multiplies 64-bit lanes from their 32-bit halves, which are all that AVX2 can multiply. */
AVX2 INLINE Words times(Words words, uint64_t factor) {
    __m256i low = _mm256_set1_epi64x((uint32_t)factor);
    __m256i swapped = _mm256_set1_epi64x((long long)rotate(factor, 32));
    Words cross = (Words)_mm256_mullo_epi32((__m256i)words, swapped);
    return (Words)_mm256_mul_epu32((__m256i)words, low) +
           ((cross + (cross << 32)) & ~(uint64_t)UINT32_MAX);
}

AVX2 INLINE Words avalanche4(Words words) {
    words = times(words ^ words >> 33, 0xff51afd7ed558ccdu);
    words = times(words ^ words >> 33, 0xc4ceb9fe1a85ec53u);
    return words ^ words >> 33;
}

AVX2 INLINE __m256i load_two(const uint8_t *data, Span low, Span high) {
    return _mm256_loadu2_m128i((const void *)(data + high.start), (const void *)(data + low.start));
}

/* Hashes four keys of under 16 bytes at once. One loop would be too long a chain to overlap. */
AVX2 static void hash_column_avx2(const Column column, Hash *restrict out) {
    enum { STRETCH = 64 };
    const uint32_t size = (uint32_t)(column.limit - column.data);
    const bool is_sparse = size / 64 > column.count;
    size_t first = 0;
    for (; first + STRETCH <= column.count && size >= 16; first += STRETCH) {
        const Span *spans = column.spans + first;
        uint32_t lengths = 0, last = 0;
        for (size_t i = 0; i < STRETCH; i++) {
            lengths |= spans[i].end - spans[i].start;
            last = spans[i].start > last ? spans[i].start : last;
        }
        if (lengths >= 16 || last > size - 16) {
            hash_rows(column, first, first + STRETCH, out);
            continue;
        }
        for (size_t i = STRETCH; is_sparse && i < 2 * STRETCH && first + i < column.count; i++)
            __builtin_prefetch(column.data + spans[i].start);
        Words firsts[STRETCH / 4], seconds[STRETCH / 4];
        for (size_t i = 0; i < STRETCH / 4; i++, spans += 4) {
            Words edges = (Words)_mm256_loadu_si256((const void *)spans), ones = ~(Words){0};
            Words length = (edges >> 32) - (edges & UINT32_MAX), bits = length << 3;
            __m256i even = load_two(column.data, spans[0], spans[2]);
            __m256i odd = load_two(column.data, spans[1], spans[3]);
            Words k1 = (Words)_mm256_unpacklo_epi64(even, odd);
            Words k2 = (Words)_mm256_unpackhi_epi64(even, odd);
            k1 = times(k1 & ~(Words)_mm256_sllv_epi64((__m256i)ones, (__m256i)bits), C1);
            k2 = times(k2 & (Words)_mm256_srlv_epi64((__m256i)ones, (__m256i)(128 - bits)), C2);
            Words h1 = times(k1 << 31 | k1 >> 33, C2) ^ length ^ SEED;
            Words h2 = times(k2 << 33 | k2 >> 31, C1) ^ length ^ SEED;
            firsts[i] = h1 + h2;
            seconds[i] = h1 + h2 + h2;
        }
        for (size_t i = 0; i < STRETCH / 4; i++) {
            Words mixed = avalanche4(seconds[i]);
            Words h1 = avalanche4(firsts[i]) + mixed, h2 = h1 + mixed;
            Hash *at = out + first + 4 * i;
            _mm256_storeu2_m128i((void *)(at + 2), (void *)at,
                                 _mm256_unpacklo_epi64((__m256i)h1, (__m256i)h2));
            _mm256_storeu2_m128i((void *)(at + 3), (void *)(at + 1),
                                 _mm256_unpackhi_epi64((__m256i)h1, (__m256i)h2));
        }
    }
    hash_rows(column, first, column.count, out);
}
#endif

#ifdef AVX512
typedef uint64_t EightWords __attribute__((vector_size(64)));
typedef struct { EightWords h1, h2; } EightHashes;

AVX512 INLINE EightWords rotate8(EightWords words, int bits) { return words << bits | words >> (64 - bits); }

AVX512 INLINE EightWords avalanche8(EightWords words) {
    words = (words ^ words >> 33) * 0xff51afd7ed558ccdu;
    words = (words ^ words >> 33) * 0xc4ceb9fe1a85ec53u;
    return words ^ words >> 33;
}

/* Loads 16 bytes from each of eight offsets, as two words each. The offsets are `step` numbers apart. */
AVX512 INLINE EightHashes load_eight(At data, const uint32_t *offsets, size_t step) {
    __m512i halves[2];
    for (size_t half = 0; half < 2; half++) {
        const uint32_t *at = offsets + half * step;
        __m512i four = _mm512_castsi128_si512(_mm_loadu_si128((const void *)(data + at[0])));
        four = _mm512_inserti32x4(four, _mm_loadu_si128((const void *)(data + at[2 * step])), 1);
        four = _mm512_inserti32x4(four, _mm_loadu_si128((const void *)(data + at[4 * step])), 2);
        halves[half] = _mm512_inserti32x4(four, _mm_loadu_si128((const void *)(data + at[6 * step])), 3);
    }
    return (EightHashes){(EightWords)_mm512_unpacklo_epi64(halves[0], halves[1]),
                         (EightWords)_mm512_unpackhi_epi64(halves[0], halves[1])};
}

/* Runs `murmur` on eight keys, up to its final avalanche. Once a key has no whole 16-byte block left, its lane
 * is masked until the others are done. `are_short` says that no key has such a block. */
AVX512 INLINE EightHashes absorb_eight(At data, const Span *spans, bool are_short) {
    const EightWords edges = (EightWords)_mm512_loadu_si512(spans), ones = ~(EightWords){0};
    const EightWords starts = edges & UINT32_MAX, lengths = (edges >> 32) - starts, tails = starts + (lengths & ~(uint64_t)15);
    EightWords h1 = (EightWords){0} + SEED, h2 = h1;
    EightHashes words;
    for (EightWords at = starts;; at += 16) {
        uint32_t offsets[8];
        if (!are_short) _mm256_storeu_si256((void *)offsets, _mm512_cvtepi64_epi32(_mm512_min_epu64((__m512i)at, (__m512i)tails)));
        words = are_short ? load_eight(data, &spans->start, 2) : load_eight(data, offsets, 1);
        const __mmask8 has_block = are_short ? 0 : _mm512_cmplt_epu64_mask((__m512i)at, (__m512i)tails);
        if (!has_block) break;
        const EightWords next1 = (rotate8(h1 ^ rotate8(words.h1 * C1, 31) * C2, 27) + h2) * 5 + 0x52dce729;
        const EightWords next2 = (rotate8(h2 ^ rotate8(words.h2 * C2, 33) * C1, 31) + next1) * 5 + 0x38495ab5;
        h1 = (EightWords)_mm512_mask_mov_epi64((__m512i)h1, has_block, (__m512i)next1);
        h2 = (EightWords)_mm512_mask_mov_epi64((__m512i)h2, has_block, (__m512i)next2);
    }
    const EightWords bits = (lengths & 15) << 3; /* of each tail; the bytes that were loaded past it are cleared */
    words.h1 &= ~(EightWords)_mm512_sllv_epi64((__m512i)ones, (__m512i)bits);
    words.h2 &= (EightWords)_mm512_srlv_epi64((__m512i)ones, (__m512i)(128 - bits));
    h1 ^= rotate8(words.h1 * C1, 31) * C2 ^ lengths;
    h2 ^= rotate8(words.h2 * C2, 33) * C1 ^ lengths;
    return (EightHashes){h1 + h2, h1 + h2 + h2};
}

/* Hashes eight keys at once, unless one is so long that the others would mostly wait for it. */
AVX512 static void hash_column_avx512(const Column column, Hash *restrict out) {
    enum { STRETCH = 64, LONG_KEY = 256 };
    const uint32_t size = (uint32_t)(column.limit - column.data);
    const bool is_sparse = size / 64 > column.count;
    const __m512i low_pairs = _mm512_setr_epi64(0, 8, 1, 9, 2, 10, 3, 11), high_pairs = _mm512_setr_epi64(4, 12, 5, 13, 6, 14, 7, 15);
    size_t first = 0;
    for (; first + STRETCH <= column.count && size >= 16; first += STRETCH) {
        const Span *spans = column.spans + first;
        uint32_t lengths = 0, last = 0; /* all lengths ORed together, and the greatest end */
        for (size_t i = 0; i < STRETCH; i++) {
            lengths |= spans[i].end - spans[i].start;
            last = spans[i].end > last ? spans[i].end : last;
        }
        if (lengths >= LONG_KEY || last > size - 16) {
            hash_rows(column, first, first + STRETCH, out);
            continue;
        }
        for (size_t i = STRETCH; is_sparse && i < 2 * STRETCH && first + i < column.count; i++)
            __builtin_prefetch(column.data + spans[i].start);
        EightHashes absorbed[STRETCH / 8];
        for (size_t i = 0; i < STRETCH / 8; i++)
            absorbed[i] = lengths < 16 ? absorb_eight(column.data, spans + 8 * i, true) : absorb_eight(column.data, spans + 8 * i, false);
        for (size_t i = 0; i < STRETCH / 8; i++) {
            const EightWords mixed = avalanche8(absorbed[i].h2), h1 = avalanche8(absorbed[i].h1) + mixed, h2 = h1 + mixed;
            _mm512_storeu_si512(out + first + 8 * i, _mm512_permutex2var_epi64((__m512i)h1, low_pairs, (__m512i)h2));
            _mm512_storeu_si512(out + first + 8 * i + 4, _mm512_permutex2var_epi64((__m512i)h1, high_pairs, (__m512i)h2));
        }
    }
    hash_rows(column, first, column.count, out);
}
#endif

static void hash_column(const Column column, Hash *out) { hash_rows(column, 0, column.count, out); }

KERNEL(hash_keys) {
    VIEW(data); VIEW(spans);
    Column keys;
    Hash *hashes;
    if (!PyArg_ParseTuple(args, "y*y*", &data, &spans) || !open_column(&keys, &data, &spans))
        return NULL;
    PyObject *result = new_items(keys.count, sizeof(Hash), &hashes);
    if (!result) return NULL;
    RELEASE_GIL(keys.count);
    WIDEST(hash_column, keys, hashes);
    RETAKE_GIL();
    return result;
}

PyMethodDef hashing_kernels[] = {EXPORT(hash_keys), {0}};
