/* Finds the distinct texts of a column, and how often each occurs.
 *
 * This runs on every value that `profile` reads, so it does as little as it can for a known one. Unlike
 * a Dictionary, its table lasts for one column, and is sized at the start so that it never grows. */
#include "hashing.h"

enum { CHUNK = 16, STRETCH = 128, SLOTS_PER_ROW = 3 };

/* A text of up to 16 bytes is its `words`, padded with zeros. A longer one has its last 16 bytes there. */
typedef struct { Hash words; uint32_t start, length, first_row, count; } Value;

typedef struct {
    void *slots; /* the number of a value plus one, in 16 bits if every number fits, and else in 32 */
    int shift;   /* turns a hash into a slot */
    Value *values;
    uint32_t value_count;
} Table;

/* This hash is never saved, so it can be quicker than the one that sketches use. */
INLINE uint64_t mix(uint64_t state, Hash words) {
    const unsigned __int128 product = (unsigned __int128)(words.h1 ^ C1) * (words.h2 ^ state);
    return ((uint64_t)product ^ (uint64_t)(product >> 64)) + state;
}

INLINE Hash words_at(At at) {
    Hash words;
    memcpy(&words, at, CHUNK);
    return words;
}

INLINE uint64_t hash_text(At text, uint32_t length, At limit, Hash *words) {
    if (length <= CHUNK) return mix(C2, *words = short_words(text, length, limit)) * GOLDEN;
    uint64_t state = mix(C2 + length, words_at(text));
    for (size_t at = CHUNK; at + CHUNK < length; at += CHUNK) state = mix(state, words_at(text + at));
    return mix(state, *words = words_at(text + length - CHUNK)) * GOLDEN;
}

INLINE bool is_value(const Value *value, At data, Span span, Hash words) {
    const uint32_t length = span.end - span.start;
    if ((value->words.h1 ^ words.h1) | (value->words.h2 ^ words.h2) | (value->length ^ length)) return false;
    if (length <= CHUNK) return true;
    const At known = data + value->start, text = data + span.start;
    if (length > 2 * CHUNK) return !memcmp(known, text, length - CHUNK);
    return same16(load16(known, known + CHUNK), load16(text, text + CHUNK)) == 0xffff;
}

/* Counts the rows from `first` up to `stop`, writes a label for each that is not empty, and returns the
 * end of those. One loop hashes and the next looks up, so that neither waits for memory. */
INLINE uint32_t *count_stretch(Table *table, const Column texts, size_t first, size_t stop, uint32_t *labels, bool is_narrow) {
    uint16_t *const narrow = table->slots;
    uint32_t *const wide = table->slots, value_count = table->value_count;
    Value *const values = table->values;
    const int shift = table->shift;
    const size_t mask = UINT64_MAX >> shift;
    Hash words[STRETCH];
    size_t places[STRETCH];
    for (size_t row = first; row < stop; row++) {
        const Span span = texts.spans[row];
        const size_t place = hash_text(texts.data + span.start, span.end - span.start, texts.limit, &words[row - first]) >> shift;
        __builtin_prefetch(is_narrow ? (void *)(narrow + place) : (void *)(wide + place));
        places[row - first] = place;
    }
    const size_t ahead = stop + STRETCH <= texts.count ? STRETCH : 0;
    for (size_t row = first; row < stop; row++) {
        const Span span = texts.spans[row], later = texts.spans[row + ahead];
        __builtin_prefetch(texts.data + later.start), __builtin_prefetch(texts.data + later.end);
        if (span.start == span.end) continue;
        size_t place = places[row - first];
        uint32_t number;
        while ((number = is_narrow ? narrow[place] : wide[place]) && !is_value(values + number - 1, texts.data, span, words[row - first]))
            place = (place + 1) & mask;
        if (number) {
            values[number - 1].count++;
        } else {
            values[value_count] = (Value){words[row - first], span.start, span.end - span.start, (uint32_t)row, 1};
            number = ++value_count;
            if (is_narrow) narrow[place] = (uint16_t)number;
            else wide[place] = number;
        }
        *labels++ = number - 1;
    }
    table->value_count = value_count;
    return labels;
}

INLINE uint32_t *count_column(Table *table, const Column texts, uint32_t *labels) {
    for (size_t first = 0; first < texts.count; first += STRETCH) {
        const size_t stop = texts.count - first < STRETCH ? texts.count : first + STRETCH;
        labels = texts.count <= UINT16_MAX ? count_stretch(table, texts, first, stop, labels, true)
                                           : count_stretch(table, texts, first, stop, labels, false);
    }
    return labels;
}

#ifdef AVX2
AVX2 static uint32_t *count_column_avx2(Table *table, const Column texts, uint32_t *labels) {
    return count_column(table, texts, labels);
}
#endif

typedef struct { Output texts, spans, firsts, counts, labels; } ValueCounts;

/* Lists the values, with their texts copied side by side so that later kernels find them in the cache. */
static void list_values(const Table table, At data, ValueCounts *found) {
    const size_t count = table.value_count;
    size_t size = 0;
    for (size_t i = 0; i < count; i++) size += table.values[i].length;
    uint8_t *out = size < UINT32_MAX ? output_room(&found->texts, size + CHUNK) : NULL;
    Span *spans = output_room(&found->spans, sizeof(Span) * count);
    uint32_t *firsts = output_room(&found->firsts, 4 * count);
    double *counts = output_room(&found->counts, 8 * count);
    if ((found->texts.failed = !(out && spans && firsts && counts))) return;
    for (uint32_t i = 0, at = 0; i < count; i++) {
        const Value value = table.values[i];
        if (value.length <= CHUNK) memcpy(out + at, &value.words, CHUNK);
        else if (value.length > 2 * CHUNK) memcpy(out + at, data + value.start, value.length);
        else memcpy(out + at, data + value.start, CHUNK), memcpy(out + at + value.length - CHUNK, &value.words, CHUNK);
        spans[i] = (Span){at, at + value.length}, firsts[i] = value.first_row, counts[i] = value.count;
        at += value.length;
    }
    found->texts.size = size, found->spans.size = sizeof(Span) * count;
    found->firsts.size = 4 * count, found->counts.size = 8 * count;
}

KERNEL(count_texts) {
    VIEW(data); VIEW(spans);
    Column texts;
    ValueCounts found = {0};
    Table table = {.shift = 60};
    if (!PyArg_ParseTuple(args, "y*y*", &data, &spans) || !open_column(&texts, &data, &spans)) return NULL;
    RELEASE_GIL(texts.count);
    while (UINT64_MAX >> table.shift < SLOTS_PER_ROW * texts.count) table.shift--;
    table.slots = calloc((UINT64_MAX >> table.shift) + 1, texts.count <= UINT16_MAX ? 2 : 4);
    table.values = malloc(sizeof(Value) * (texts.count + 1));
    uint32_t *labels = output_room(&found.labels, 4 * texts.count);
    if (labels && table.slots && table.values) {
        found.labels.size = 4 * (size_t)(FASTEST(count_column, &table, texts, labels) - labels);
        list_values(table, texts.data, &found);
    } else {
        found.texts.failed = true;
    }
    free(table.slots), free(table.values);
    RETAKE_GIL();
    return tuple_of_outputs((Output *[]){&found.texts, &found.spans, &found.firsts, &found.counts, &found.labels}, 5);
}

PyMethodDef value_count_kernels[] = {EXPORT(count_texts), {0}};
