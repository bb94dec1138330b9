/* The lookups of dictionary.h. Most texts are short, and are handled as a few whole words. */
#include "dictionary.h"

#include "hashing.h"

enum { STRETCH = 256, CACHED_TEXTS = 1 << 12 };

typedef struct { uint32_t number, length; } Header;
typedef struct { uint64_t words[4]; } Words;

/* The mask for the first `length` bytes, of at most 32. Lengths vary, so nothing branches on them. */
INLINE Words mask_for(size_t length) {
    static const uint64_t ones_then_zeros[8] = {UINT64_MAX, UINT64_MAX, UINT64_MAX, UINT64_MAX};
    Words mask;
    for (int at = 0; at < 4; at++) memcpy(&mask.words[at], (At)ones_then_zeros + SHORT_TEXT - length + 8 * at, 8);
    return mask;
}

INLINE uint64_t word_at(At text, int at) {
    uint64_t word;
    memcpy(&word, text + 8 * at, 8);
    return word;
}

INLINE uint64_t folded_product(uint64_t a, uint64_t b) {
    const unsigned __int128 product = (unsigned __int128)a * b;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/* A short text fits in `width` words, which may all be read. This hash is never saved, so it can be
 * quicker than the one that sketches use. It is the same for any width that the text fits in. */
INLINE uint32_t short_hash(At text, size_t length, int width) {
    const Words mask = mask_for(length);
    uint64_t words[4] = {0};
    for (int at = 0; at < width; at++) words[at] = word_at(text, at) & mask.words[at];
    const uint64_t sum = folded_product(words[0] ^ C1, words[1] ^ C2) + folded_product(words[2] ^ GOLDEN, words[3] ^ C1);
    return (uint32_t)((sum + length) * GOLDEN >> 32);
}

static uint32_t any_hash(At text, size_t length, At limit) {
    if (length > SHORT_TEXT) return (uint32_t)murmur(text, length, limit).h1;
    uint8_t padded[SHORT_TEXT] = {0};
    if (limit - text < SHORT_TEXT) text = length ? memcpy(padded, text, length) : padded;
    return short_hash(text, length, 4);
}

INLINE bool is_short(const Column *texts, Span span, int width) {
    return span.end - span.start <= 8u * (unsigned)width && texts->limit - texts->data - span.start >= SHORT_TEXT;
}

INLINE uint32_t hash_of(const Column *texts, Span span, int width) {
    const At text = texts->data + span.start;
    if (__builtin_expect(is_short(texts, span, width), 1)) return short_hash(text, span.end - span.start, width);
    return any_hash(text, span.end - span.start, texts->limit);
}

INLINE Header header_before(At held) {
    Header header;
    memcpy(&header, held - sizeof header, sizeof header);
    return header;
}

INLINE bool is_same(At held, const Column *texts, Span span, int width) {
    const At text = texts->data + span.start;
    const size_t length = span.end - span.start;
    if (header_before(held).length != length) return false;
    if (__builtin_expect(!is_short(texts, span, width), 0)) return !length || !memcmp(held, text, length);
    const Words mask = mask_for(length);
    uint64_t difference = 0;
    for (int at = 0; at < width; at++) difference |= (word_at(held, at) ^ word_at(text, at)) & mask.words[at];
    return !difference;
}

/* A small table is kept sparse, so that nearly every text is in its first slot. */
static bool reserve_slots(Dictionary *dictionary, size_t texts) {
    const size_t needed = texts < CACHED_TEXTS ? 8 * texts : texts < 16 * CACHED_TEXTS ? 4 * texts : texts + texts / 2;
    int bits = dictionary->slot_bits ? dictionary->slot_bits : 4;
    while ((size_t)1 << bits < needed) bits++;
    if (bits == dictionary->slot_bits) return true;
    const size_t old_count = dictionary->slots ? (size_t)1 << dictionary->slot_bits : 0, mask = ((size_t)1 << bits) - 1;
    TextSlot *old = dictionary->slots, *slots = bits < 32 ? calloc(mask + 1, sizeof(TextSlot)) : NULL;
    if (!slots) return false;
    prefer_huge_pages(slots, (mask + 1) * sizeof(TextSlot));
    for (size_t i = 0; i < old_count; i++) {
        size_t at = old[i].hash >> (32 - bits);
        while (old[i].start && slots[at].start) at = (at + 1) & mask;
        if (old[i].start) slots[at] = old[i];
    }
    free(old);
    dictionary->slots = slots, dictionary->slot_bits = bits;
    return true;
}

/* Returns where the text starts, or 0 without memory. */
static uint32_t append_text(Dictionary *dictionary, const Column *texts, Span span) {
    const size_t length = span.end - span.start, start = dictionary->texts.size + sizeof(Header);
    const Header header = {(uint32_t)text_count(dictionary), (uint32_t)length};
    uint8_t *room = start + length < UINT32_MAX ? output_room(&dictionary->texts, sizeof header + length + SHORT_TEXT) : NULL;
    if (!room || !output_room(&dictionary->spans, sizeof(Span))) return 0;
    memcpy(room, &header, sizeof header);
    if (is_short(texts, span, 4)) memcpy(room + sizeof header, texts->data + span.start, SHORT_TEXT);
    else if (length) memcpy(room + sizeof header, texts->data + span.start, length);
    dictionary->texts.size = start + length;
    output_add(&dictionary->spans, &(Span){(uint32_t)start, (uint32_t)(start + length)}, sizeof(Span));
    return (uint32_t)start;
}

/* In a large table a slot and its text are each a cache miss, so both are asked for early. */
INLINE void hash_and_prefetch(const Dictionary *dictionary, const Column *texts, uint32_t *hashes, int width) {
    const int shift = 32 - dictionary->slot_bits;
    const size_t mask = ((size_t)1 << dictionary->slot_bits) - 1;
    for (size_t row = 0; row < texts->count; row++) {
        prefetch_ahead(texts, row);
        hashes[row] = hash_of(texts, texts->spans[row], width);
        __builtin_prefetch(&dictionary->slots[hashes[row] >> shift]);
    }
    for (size_t row = 0; row < texts->count; row++) {
        const size_t at = hashes[row] >> shift;
        const TextSlot first = dictionary->slots[at], second = dictionary->slots[(at + 1) & mask];
        const uint32_t start = (first.start & -(uint32_t)(first.hash == hashes[row])) |
                               (second.start & -(uint32_t)(second.hash == hashes[row]));
        const uintptr_t held = (uintptr_t)dictionary->texts.bytes + start;
        __builtin_prefetch((void *)(held - sizeof(Header))), __builtin_prefetch((void *)(held + 8 * (size_t)width - 1));
    }
}

INLINE bool number_stretch(Dictionary *dictionary, const Column texts, uint32_t *numbers, int width, bool is_large) {
    uint32_t hashes[STRETCH];
    TextSlot *const slots = dictionary->slots;
    const int shift = 32 - dictionary->slot_bits;
    const size_t mask = ((size_t)1 << dictionary->slot_bits) - 1;
    if (is_large) hash_and_prefetch(dictionary, &texts, hashes, width);
    for (size_t row = 0; row < texts.count; row++) {
        const Span span = texts.spans[row];
        if (!is_large) prefetch_ahead(&texts, row);
        const uint32_t hash = is_large ? hashes[row] : hash_of(&texts, span, width);
        size_t at = hash >> shift;
        while (slots[at].start && !(slots[at].hash == hash && is_same(dictionary->texts.bytes + slots[at].start, &texts, span, width)))
            at = (at + 1) & mask;
        if (__builtin_expect(!slots[at].start, 0)) {
            slots[at] = (TextSlot){hash, append_text(dictionary, &texts, span)};
            if (!slots[at].start) return false;
        }
        numbers[row] = header_before(dictionary->texts.bytes + slots[at].start).number;
    }
    return true;
}

/* The loop is compiled for each of two widths of text and two sizes of table. */
INLINE bool number_all(Dictionary *dictionary, const Column *texts, uint32_t *numbers) {
    for (size_t first = 0; first < texts->count; first += STRETCH, numbers += STRETCH) {
        const size_t count = texts->count - first < STRETCH ? texts->count - first : STRETCH;
        const Column stretch = {texts->data, texts->limit, texts->spans + first, count};
        if (!reserve_slots(dictionary, text_count(dictionary) + count)) return false;
        uint32_t long_texts = 0;
        for (size_t row = 0; row < count; row++) long_texts += stretch.spans[row].end - stretch.spans[row].start > 16;
        const bool is_wide = long_texts > STRETCH / 16, is_large = text_count(dictionary) > CACHED_TEXTS;
        const bool has_room = is_wide && is_large ? number_stretch(dictionary, stretch, numbers, 4, true)
                              : is_wide           ? number_stretch(dictionary, stretch, numbers, 4, false)
                              : is_large          ? number_stretch(dictionary, stretch, numbers, 2, true)
                                                  : number_stretch(dictionary, stretch, numbers, 2, false);
        if (!has_room) return false;
    }
    return true;
}

#ifdef AVX2
AVX2 static bool number_all_avx2(Dictionary *dictionary, const Column *texts, uint32_t *numbers) {
    return number_all(dictionary, texts, numbers);
}
#endif

bool number_texts(Dictionary *dictionary, const Column *texts, uint32_t *numbers) {
    return FASTEST(number_all, dictionary, texts, numbers);
}

void free_dictionary(Dictionary *dictionary) {
    output_free(&dictionary->texts), output_free(&dictionary->spans);
    free(dictionary->slots);
}
