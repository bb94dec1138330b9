/* Sixty-four bytes at a time. It needs VBMI2, so older processors, which AVX-512 slows down, never run it. */
#ifndef STREAMCLI_SIMD_AVX512_H
#define STREAMCLI_SIMD_AVX512_H

#define AVX512 __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,avx512vbmi,avx512vbmi2,avx2,bmi,bmi2,lzcnt,popcnt,pclmul")))
#define WIDEST(name, ...) (has_avx512() ? name##_avx512(__VA_ARGS__) : FASTEST(name, __VA_ARGS__))

INLINE int has_avx512(void) {
    return has_avx2() && __builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") &&
           __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512vbmi") &&
           __builtin_cpu_supports("avx512vbmi2");
}

/* A mask of the lowest `count` bits, or of all 64. */
AVX512 INLINE uint64_t first_bits(size_t count) { return _bzhi_u64(UINT64_MAX, count < 64 ? (unsigned)count : 64); }

AVX512 INLINE uint64_t equal_bytes(__m512i bytes, uint8_t byte) {
    return _mm512_cmpeq_epi8_mask(bytes, _mm512_set1_epi8((char)byte));
}

AVX512 INLINE uint64_t between_bytes(__m512i bytes, uint8_t least, uint8_t most) {
    return _mm512_cmple_epu8_mask(_mm512_sub_epi8(bytes, _mm512_set1_epi8((char)least)), _mm512_set1_epi8((char)(most - least)));
}

AVX512 INLINE uint64_t equal64_avx512(const uint8_t *at, uint8_t byte) { return equal_bytes(_mm512_loadu_si512(at), byte); }

/* Writes `base` plus the place of each set bit, and returns the end of those. It may write up to 16 numbers past that end. */
AVX512 INLINE uint32_t *add_bits_avx512(uint32_t *out, uint64_t mask, uint32_t base) {
    const uint64_t eight = 0x0808080808080808u, first = 0x0706050403020100u;
    const __m512i rising = _mm512_setr_epi64(first, first + eight, first + 2 * eight, first + 3 * eight, first + 4 * eight,
                                             first + 5 * eight, first + 6 * eight, first + 7 * eight);
    __m512i places = _mm512_mask_compress_epi8(rising, mask, rising); /* the form with zeros stalls on AMD */
    uint32_t *const end = out + __builtin_popcountll(mask);
    for (;;) {
        const __m512i sixteen = _mm512_cvtepu8_epi32(_mm512_castsi512_si128(places));
        _mm512_storeu_si512(out, _mm512_add_epi32(sixteen, _mm512_set1_epi32((int)base)));
        if (__builtin_expect((out += 16) >= end, 1)) return end;
        places = _mm512_alignr_epi32(places, places, 4);
    }
}

#endif
