/* The keys of smallest hash, each with a sum or a range of its values, for `stats --each`. */
#include "sorting.h"

typedef struct { double first, second; } Pair;
typedef struct { const uint64_t *words; const double *firsts, *seconds; size_t count; } Totals;

/* The rounded sum, and what the rounding lost (Knuth's TwoSum). */
INLINE Pair two_sum(double a, double b) {
    const double sum = a + b, part = sum - a;
    return (Pair){sum, (a - (sum - part)) + (b - part)};
}

INLINE Pair combined(Pair held, Pair added, bool are_ranges) {
    if (are_ranges)
        return (Pair){added.first < held.first ? added.first : held.first,
                      added.second > held.second ? added.second : held.second};
    const Pair sum = two_sum(held.first, added.first);
    return two_sum(sum.first, sum.second + (held.second + added.second));
}

INLINE Pair pair_at(const Totals *totals, size_t row) {
    return (Pair){totals->firsts[row], totals->seconds[row]};
}

static bool open_totals(Totals *totals, const Py_buffer *words, const Py_buffer *firsts, const Py_buffer *seconds) {
    *totals = (Totals){words->buf, firsts->buf, seconds->buf, 0};
    return count_items(words, 8, &totals->count) && has_items(firsts, 8, totals->count) &&
           has_items(seconds, 8, totals->count);
}

KEYWORD_KERNEL(merge_key_totals) {
    KEYWORDS("", "", "", "", "", "", "", "", "are_ranges");
    VIEW(held_words); VIEW(held_firsts); VIEW(held_seconds); VIEW(words); VIEW(firsts); VIEW(seconds);
    OUTPUT(scratch); OUTPUT(new_words); OUTPUT(new_firsts); OUTPUT(new_seconds);
    Totals held, added;
    unsigned long long theta;
    Py_ssize_t keep;
    int are_ranges;
    if (!PARSE_KEYWORDS("y*y*y*y*y*y*Kn$p", &held_words, &held_firsts, &held_seconds, &words, &firsts, &seconds,
                        &theta, &keep, &are_ranges) ||
        !open_totals(&held, &held_words, &held_firsts, &held_seconds) ||
        !open_totals(&added, &words, &firsts, &seconds) || !require(keep >= 0, "bad size"))
        return NULL;
    const size_t most = held.count + added.count < (size_t)keep ? held.count + added.count : (size_t)keep;
    SortItem *items = sort_room(&scratch, added.count);
    uint64_t *out_words = output_room(&new_words, 8 * most);
    double *out_firsts = output_room(&new_firsts, 8 * most), *out_seconds = output_room(&new_seconds, 8 * most);
    if (!items || !out_words || !out_firsts || !out_seconds) return PyErr_NoMemory();
    RELEASE_GIL(held.count + added.count);
    size_t sampled = 0, kept = 0;
    for (size_t row = 0; row < added.count; row++) {
        items[sampled] = (SortItem){added.words[row], (uint32_t)row};
        sampled += added.words[row] < theta;
    }
    sort_by_keys(items, sampled);
    for (size_t old = 0, next = 0; old < held.count || next < sampled; kept++) {
        const bool is_held = next == sampled || (old < held.count && held.words[old] <= items[next].key);
        const uint64_t word = is_held ? held.words[old] : items[next].key;
        if (word >= theta) break;
        if (kept == most) {
            theta = word;
            break;
        }
        Pair pair = is_held ? pair_at(&held, old++) : pair_at(&added, items[next++].row);
        while (next < sampled && items[next].key == word)
            pair = combined(pair, pair_at(&added, items[next++].row), are_ranges);
        out_words[kept] = word, out_firsts[kept] = pair.first, out_seconds[kept] = pair.second;
    }
    new_words.size = new_firsts.size = new_seconds.size = 8 * kept;
    RETAKE_GIL();
    return Py_BuildValue("NNNK", output_bytes(&new_words), output_bytes(&new_firsts), output_bytes(&new_seconds), theta);
}

PyMethodDef key_total_kernels[] = {KEYWORD_EXPORT(merge_key_totals), {0}};
