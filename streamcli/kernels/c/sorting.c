/* Sorts from the most significant digit down, so that a sort can stop at the rows it needs. */
#include "sorting.h"

/* Each level gives 64 bits of a row's place. From TEXT on, those are seven bytes and a length. */
enum { SCORE, RANK, TEXT, DEEPEST = TEXT + 32 };
enum { FEW = 32, PIECE = 7, AHEAD = 12 };
#define SIGN ((uint64_t)1 << 63)

typedef struct { const Ordering *ordering; size_t spare; } Sort; /* `spare` is an offset in items */

static void sort_level(const Sort *sort, SortItem *items, size_t count, int level, size_t wanted);

INLINE uint64_t score_key(double score, bool is_reversed) {
    if (isnan(score)) return UINT64_MAX;
    uint64_t bits;
    score += 0.0; /* minus zero becomes zero */
    memcpy(&bits, &score, 8);
    const uint64_t rising = bits & SIGN ? ~bits : bits | SIGN;
    return is_reversed ? rising : ~rising;
}

INLINE uint64_t text_key(const Column *texts, uint32_t row, size_t skipped) {
    const Span span = texts->spans[row];
    const At at = texts->data + span.start + skipped;
    const size_t left = span.end - span.start - skipped, taken = left < PIECE ? left : PIECE;
    uint64_t word = 0;
    if (texts->limit - at >= 8) memcpy(&word, at, 8);
    else if (taken) memcpy(&word, at, taken);
    word &= ((uint64_t)1 << 8 * taken) - 1;
    return __builtin_bswap64(word) | (left > PIECE ? PIECE + 1 : left);
}

static bool precedes(const Ordering *ordering, uint32_t row, uint32_t other) {
    const Column *texts = &ordering->texts;
    const Span a = texts->spans[row], b = texts->spans[other];
    const size_t a_length = a.end - a.start, b_length = b.end - b.start;
    int order = memcmp(texts->data + a.start, texts->data + b.start, a_length < b_length ? a_length : b_length);
    if (!order) order = (a_length > b_length) - (a_length < b_length);
    return ordering->is_reversed ? order > 0 : order < 0;
}

/* Texts with a long start in common are merge-sorted, which bounds the depth of the recursion. */
static void sort_by_comparing(const Sort *sort, SortItem *items, size_t count) {
    if (count < 2) return;
    const size_t half = count / 2;
    sort_by_comparing(sort, items, half);
    sort_by_comparing(sort, items + half, count - half);
    SortItem *merged = items + sort->spare;
    for (size_t at = 0, left = 0, right = half; at < count; at++) {
        const bool takes_right =
            left == half || (right < count && precedes(sort->ordering, items[right].row, items[left].row));
        merged[at] = items[takes_right ? right++ : left++];
    }
    memcpy(items, merged, count * sizeof *items);
}

static void break_tie(const Sort *sort, SortItem *items, size_t count, int level, size_t wanted) {
    const Ordering *ordering = sort->ordering;
    if (!ordering || count < 2) return;
    const uint8_t length = (uint8_t)(ordering->is_reversed ? ~items->key : items->key);
    if (level >= TEXT && length <= PIECE) return; /* the texts have ended, and are equal */
    sort_level(sort, items, count, level + 1, wanted);
}

static void sort_few(const Sort *sort, SortItem *items, size_t count, int level, size_t wanted) {
    for (size_t at = 1; at < count; at++) {
        const SortItem item = items[at];
        size_t place = at;
        for (; place && items[place - 1].key > item.key; place--) items[place] = items[place - 1];
        items[place] = item;
    }
    for (size_t start = 0, end; sort->ordering && start < count && start < wanted; start = end) {
        for (end = start + 1; end < count && items[end].key == items[start].key;) end++;
        if (end - start > 1) break_tie(sort, items + start, end - start, level, wanted - start);
    }
}

/* Only the first `wanted` items must end up in their places. */
static void sort_digits(const Sort *sort, SortItem *items, size_t count, int level, size_t wanted) {
    if (count <= FEW) {
        sort_few(sort, items, count, level, wanted);
        return;
    }
    uint64_t varying = 0;
    for (size_t at = 0; at < count; at++) varying |= items[at].key ^ items[0].key;
    if (!varying) {
        break_tie(sort, items, count, level, wanted);
        return;
    }
    const int top = 63 - __builtin_clzll(varying), shift = top > 7 ? top - 7 : 0;
    uint32_t ends[257] = {0};
    SortItem *spare = items + sort->spare;
    for (size_t at = 0; at < count; at++) ends[1 + (items[at].key >> shift & 255)]++;
    for (int digit = 0; digit < 256; digit++) ends[digit + 1] += ends[digit];
    for (size_t at = 0; at < count; at++) spare[ends[items[at].key >> shift & 255]++] = items[at];
    memcpy(items, spare, count * sizeof *items);
    for (size_t digit = 0, start = 0; start < count && start < wanted; start = ends[digit++])
        if (ends[digit] - start > 1) sort_digits(sort, items + start, ends[digit] - start, level, wanted - start);
}

static void sort_level(const Sort *sort, SortItem *items, size_t count, int level, size_t wanted) {
    const Ordering *ordering = sort->ordering;
    const Column *texts = &ordering->texts;
    if (level == SCORE && !ordering->scores) level++;
    if (level == RANK && !ordering->ranks) level++;
    if (level >= TEXT && !texts->spans) return;
    if (level == DEEPEST) {
        sort_by_comparing(sort, items, count);
        return;
    }
    for (size_t at = 0; at < count; at++) {
        const uint32_t row = items[at].row;
        if (level == RANK) {
            items[at].key = ordering->is_reversed ? ~ordering->ranks[row] : ordering->ranks[row];
        } else if (level == SCORE) {
            items[at].key = score_key(ordering->scores[row], ordering->is_reversed);
        } else {
            if (at + 2 * AHEAD < count) __builtin_prefetch(&texts->spans[items[at + 2 * AHEAD].row]);
            if (at + AHEAD < count) __builtin_prefetch(texts->data + texts->spans[items[at + AHEAD].row].start);
            const uint64_t key = text_key(texts, row, PIECE * (size_t)(level - TEXT));
            items[at].key = ordering->is_reversed ? ~key : key;
        }
    }
    sort_digits(sort, items, count, level, wanted);
}

void sort_by_ordering(SortItem *items, size_t count, const Ordering *ordering) {
    if (count > 1) sort_level(&(Sort){ordering, count}, items, count, SCORE, ordering->limit);
}

void sort_by_keys(SortItem *items, size_t count) { sort_digits(&(Sort){NULL, count}, items, count, SCORE, SIZE_MAX); }

KERNEL(sorted_rows) {
    VIEW(view); OUTPUT(scratch);
    size_t count;
    uint32_t *rows;
    if (!PyArg_ParseTuple(args, "y*", &view) || !count_items(&view, 8, &count)) return NULL;
    SortItem *items = sort_room(&scratch, count);
    PyObject *result = items ? new_items(count, 4, &rows) : PyErr_NoMemory();
    if (!result) return NULL;
    RELEASE_GIL(count);
    for (uint32_t row = 0; row < count; row++) items[row] = (SortItem){((const uint64_t *)view.buf)[row], row};
    sort_by_keys(items, count);
    for (size_t at = 0; at < count; at++) rows[at] = items[at].row;
    RETAKE_GIL();
    return result;
}

PyMethodDef sorting_kernels[] = {EXPORT(sorted_rows), {0}};
