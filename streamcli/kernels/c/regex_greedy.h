/* Makes the first attempt of a search on many rows at once, for a program without alternatives or loops.
 *
 * In that attempt every run takes all that it can. It mostly succeeds, and is then the match that
 * backtracking would find. Each step is one tight loop over the rows, so it is decoded only once. */
#ifndef STREAMCLI_REGEX_GREEDY_H
#define STREAMCLI_REGEX_GREEDY_H

#include "regex_search.h"

enum { BATCH = 64, READ_PAST_END = 128 };

typedef struct {
    At texts[BATCH];
    uint32_t sizes[BATCH], count;
    uint32_t marks[2 * MOST_GROUPS][BATCH];
    uint8_t outcomes[BATCH]; /* YES, NO, or UNSURE for a row that needs the whole search */
} Attempts;

/* Whether the program has only runs, marks and assertions, and few enough for each to have a Literal. */
static bool is_straight(const Search *search) {
    for (size_t i = 0; i + 1 < search->step_count; i++) {
        const Step step = search->steps[i];
        if (step.operation > GRAB && step.operation != MARK && !is_assertion(step)) return false;
    }
    return search->step_count <= WITH_LITERALS;
}

/* Takes an assertion, or the rest of a run, in the general way. */
static bool take_step(Search *search, Step step, At text, uint32_t size, uint32_t *place) {
    search->text = text, search->size = size;
    if (is_assertion(step)) return test_place(search, step, *place) == YES;
    if (step.c != ENDLESS) return pass_over(search, step.a, place, step.c) >= step.b;
    return pass_over(search, step.a, place, step.b) == step.b && pass_over_all(search, step.a, place);
}

typedef At SkipMembers(const ByteSet *, At, At, At);

INLINE void attempt_rows_with(Search *search, Attempts *attempts, FindText find, SkipMembers skip) {
    const At limit = search->limit;
    uint32_t rows[BATCH], places[BATCH] = {0}, count = 0; /* of the rows that have not failed, and where each row stands */
    for (uint32_t row = 0; row < attempts->count; row++) {
        uint32_t landmark_at = 0, start = 0;
        const bool has_room = limit - attempts->texts[row] - attempts->sizes[row] >= READ_PAST_END;
        const bool may_match = !has_room || find_start(search, attempts->texts[row], attempts->sizes[row], &start, &landmark_at, find);
        attempts->outcomes[row] = may_match ? UNSURE : NO;
        places[row] = start, rows[count] = row;
        count += has_room & may_match;
    }
    for (size_t number = 0; number + 1 < search->step_count; number++) {
        const Step step = search->steps[number];
        const Literal literal = search->literals[number];
        uint32_t kept = 0;
        if (step.operation == MARK) {
            memcpy(attempts->marks[step.a], places, sizeof places);
            continue;
        }
        if (literal.length) {
            for (uint32_t i = 0; i < count; i++) {
                const uint32_t row = rows[kept] = rows[i];
                uint64_t word;
                memcpy(&word, attempts->texts[row] + places[row], 8);
                kept += ((word & literal.mask) == literal.word) & (attempts->sizes[row] - places[row] >= literal.length);
                places[row] += literal.length;
            }
            number += literal.length - 1;
        } else if (step.operation <= GRAB && step.b <= 1 && step.c == ENDLESS && step.a < WITH_BYTE_SETS) {
            const ByteSet set = search->sure_bytes[step.a];
            for (uint32_t i = 0; i < count; i++) {
                const uint32_t row = rows[kept] = rows[i], from = places[row], size = attempts->sizes[row];
                const At text = attempts->texts[row];
                uint32_t at = (uint32_t)(skip(&set, text + from, text + size, limit) - text);
                if (text[at] >= 0x80 && !take_step(search, (Step){GRAB, step.a, 0, ENDLESS}, text, size, &at)) continue;
                places[row] = at;
                kept += at - from >= step.b;
            }
        } else {
            for (uint32_t i = 0; i < count; i++) {
                const uint32_t row = rows[kept] = rows[i];
                kept += take_step(search, step, attempts->texts[row], attempts->sizes[row], &places[row]);
            }
        }
        count = kept;
    }
    for (uint32_t i = 0; i < count; i++) attempts->outcomes[rows[i]] = YES;
}

static void attempt_rows(Search *search, Attempts *attempts) { attempt_rows_with(search, attempts, find_text, skip_members); }

#ifdef AVX2
AVX2 static void attempt_rows_avx2(Search *search, Attempts *attempts) { attempt_rows_with(search, attempts, find_text, skip_members); }
#endif

#ifdef AVX512
/* Does what `find_text` does, for a needle of up to 16 bytes. It reads up to READ_PAST_END bytes past the end. */
AVX512 INLINE At find_text_avx512(At at, At end, At limit __attribute__((unused)), At needle, size_t length) {
    for (; end - at >= (ptrdiff_t)length; at += 64) {
        uint64_t mask = equal64_avx512(at, needle[0]) & equal64_avx512(at + length - 1, needle[length - 1]);
        for (mask &= first_bits((size_t)(end - at) - length + 1); mask; mask &= mask - 1)
            if (length <= 2 || same_middle(at + __builtin_ctzll(mask), needle, length)) return at + __builtin_ctzll(mask);
    }
    return end;
}

AVX512 static void attempt_rows_avx512(Search *search, Attempts *attempts) {
    attempt_rows_with(search, attempts, find_text_avx512, skip_members_avx512);
}
#endif

#endif
