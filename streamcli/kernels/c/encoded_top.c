/* Misra-Gries for keys that are given as places in a list of distinct texts, as count_texts gives them.
 *
 * The counters are those that Tally.count would leave. But a row costs one addition to an array, since
 * each text is looked up only once, and is copied only if it still has a counter at the end.
 * That takes half the time of counting the rows in a Tally. */
#include "counter_columns.h"
#include "selection.h"

/* A key's id is its place among the distinct texts. The keys that are not among them have later ids. */
typedef struct {
    uint32_t *ids; /* of each counter, in order of entry */
    double *seen_before, *missed; /* of each counter, as in a Tally */
    double *uppers;               /* scratch space for `shrink` */
    /* By id, what to add to `seen_before`. Exactly the keys without a counter have 0 hits, so a counter
     * from an earlier call starts with 1, which is taken off its `seen_before`. */
    uint32_t *hits;
    size_t size, settled; /* the counters past `settled` have nothing but their ids yet */
    double floor;
} Counters;

INLINE bool is_same_text(const Column *a, size_t a_row, const Column *b, size_t b_row) {
    const Span first = a->spans[a_row], second = b->spans[b_row];
    const size_t length = first.end - first.start;
    return length == second.end - second.start && (!length || !memcmp(a->data + first.start, b->data + second.start, length));
}

/* Gives each key that has a counter its id. False without memory. */
static bool find_ids(const Column *held, const Column *texts, const Hash *hashes, uint32_t *ids) {
    size_t mask = 15;
    while (mask < 8 * held->count) mask = 2 * mask + 1;
    struct { uint32_t number, tag; } *slots = calloc(mask + 1, sizeof *slots);
    if (!slots) return false;
    for (uint32_t row = 0; row < held->count; row++) {
        const Span span = held->spans[row];
        const Hash hash = murmur(held->data + span.start, span.end - span.start, held->limit);
        size_t at = hash.h1 & mask;
        while (slots[at].number) at = (at + 1) & mask;
        slots[at].number = row + 1, slots[at].tag = (uint32_t)hash.h2;
        ids[row] = (uint32_t)texts->count + row;
    }
    for (uint32_t id = 0; id < texts->count; id++)
        for (size_t at = hashes[id].h1 & mask; slots[at].number; at = (at + 1) & mask)
            if (slots[at].tag == (uint32_t)hashes[id].h2 && is_same_text(held, slots[at].number - 1, texts, id))
                ids[slots[at].number - 1] = id;
    free(slots);
    return true;
}

/* Fills in the counters that have entered since the last call, which keeps that work out of the hot loop. */
INLINE void settle(Counters *counters) {
    for (size_t i = counters->settled; i < counters->size; i++) counters->seen_before[i] = 0, counters->missed[i] = counters->floor;
    counters->settled = counters->size;
}

INLINE double seen_by(const Counters *counters, size_t i) { return counters->seen_before[i] + counters->hits[counters->ids[i]]; }

/* Keeps at most `keep` counters, and raises the floor to the most that a dropped key can have. */
static void shrink(Counters *shared, size_t keep) {
    settle(shared);
    const Counters counters = *shared; /* a copy stays in registers */
    double *const uppers = counters.uppers, *const scratch = uppers + counters.size;
    for (size_t i = 0; i < counters.size; i++) uppers[i] = seen_by(&counters, i) + counters.missed[i];
    const double floor = quickselect(memcpy(scratch, uppers, 8 * counters.size), counters.size, keep);
    size_t kept = 0;
    for (size_t i = 0; i < counters.size; i++) {
        const uint32_t id = counters.ids[i], stays = uppers[i] > floor; /* too erratic for a branch */
        counters.hits[id] &= -stays;
        counters.ids[kept] = id, counters.seen_before[kept] = counters.seen_before[i], counters.missed[kept] = counters.missed[i];
        kept += stays;
    }
    shared->size = shared->settled = kept, shared->floor = floor;
}

static void count_places(Counters *counters, const uint32_t *places, size_t count, size_t keep) {
    uint32_t *const ids = counters->ids, *const hits = counters->hits;
    size_t size = counters->size;
    for (size_t row = 0; row < count; row++) {
        const uint32_t id = places[row];
        ids[size] = id; /* it stays only if the key is new */
        size += !hits[id]++;
        if (__builtin_expect(size < 2 * keep, 1)) continue;
        counters->size = size;
        shrink(counters, keep);
        size = counters->size;
    }
    counters->size = size;
    settle(counters);
}

static void list_counters(const Counters *counters, const Column *held, const Column *texts, CounterColumns *columns) {
    for (size_t i = 0; i < counters->size; i++) {
        const uint32_t id = counters->ids[i];
        const Column *source = id < texts->count ? texts : held;
        const Span span = source->spans[id < texts->count ? id : id - texts->count];
        add_counter(columns, source->data + span.start, span.end - span.start, source->limit, seen_by(counters, i), counters->missed[i]);
    }
}

KERNEL(count_encoded) {
    VIEW(held_data); VIEW(held_spans); VIEW(seen); VIEW(missed); VIEW(data); VIEW(spans); VIEW(hashes); VIEW(places);
    Column held, texts;
    Counters counters = {0};
    CounterColumns columns = {0};
    size_t count;
    int keep;
    if (!PyArg_ParseTuple(args, "(y*y*y*y*)y*y*y*y*id", &held_data, &held_spans, &seen, &missed, &data, &spans, &hashes, &places,
                          &keep, &counters.floor) ||
        !open_column(&held, &held_data, &held_spans) || !has_items(&seen, 8, held.count) || !has_items(&missed, 8, held.count) ||
        !open_column(&texts, &data, &spans) || !has_items(&hashes, sizeof(Hash), texts.count) ||
        !open_rows(&places, texts.count, &count) ||
        !require(keep > 0 && held.count < 2 * (size_t)keep && held.count + texts.count < UINT32_MAX, "bad size"))
        return NULL;
    RELEASE_GIL(count);
    const size_t full = 2 * (size_t)keep;
    double *numbers = malloc(4 * full * sizeof(double));
    counters.ids = malloc(4 * full), counters.hits = calloc(texts.count + held.count + 1, 4);
    if (numbers && counters.ids && counters.hits && find_ids(&held, &texts, hashes.buf, counters.ids)) {
        counters.seen_before = numbers, counters.missed = numbers + full, counters.uppers = numbers + 2 * full;
        counters.size = counters.settled = held.count;
        for (size_t i = 0; i < held.count; i++) {
            counters.hits[counters.ids[i]] = 1;
            counters.seen_before[i] = ((const double *)seen.buf)[i] - 1, counters.missed[i] = ((const double *)missed.buf)[i];
        }
        count_places(&counters, places.buf, count, (size_t)keep);
        list_counters(&counters, &held, &texts, &columns);
    } else {
        columns.keys.failed = true;
    }
    free(numbers), free(counters.ids), free(counters.hits);
    RETAKE_GIL();
    return Py_BuildValue("Nd", tuple_of_counters(&columns), counters.floor);
}

PyMethodDef encoded_top_kernels[] = {EXPORT(count_encoded), {0}};
