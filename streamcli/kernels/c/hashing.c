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
    FASTEST(hash_column, keys, hashes);
    RETAKE_GIL();
    return result;
}

PyMethodDef hashing_kernels[] = {EXPORT(hash_keys), {0}};
