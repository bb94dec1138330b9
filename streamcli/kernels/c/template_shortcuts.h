/* Most fields end at one of two bytes, before a short literal. Where a line is not so, the
 * shortcut declines and the steps are taken one by one, so it changes no result. */
#ifndef STREAMCLI_TEMPLATE_SHORTCUTS_H
#define STREAMCLI_TEMPLATE_SHORTCUTS_H

#include "template_scans.h"

enum { SHORTCUT_READS = 40 }; /* bytes past the end of a line, at most */

/* The step must not be the last. */
static Shortcut shortcut_for(const Step *step) {
    const Step *next = step + 1 + (step[1].operation == MAY_END);
    Shortcut shortcut = {.word = next->word, .mask = next->mask, .length = next->length, .least = 1};
    uint8_t first = ' ', second = step->stops[0];
    bool is_usual = next->operation == LITERAL && next->mask;
    if (step->operation == CELL) {
        is_usual = next->operation == BLANKS, second = '\t';
        shortcut.word = shortcut.mask = 0, shortcut.length = 1;
    } else if (step->operation == TABBED) {
        is_usual &= next->length == 1 && (uint8_t)next->word == '\t';
        first = second = '\t', shortcut.least = 0;
    } else if (step->operation == TEXT || step->operation == QUOTED) {
        is_usual &= step->length && second != '\\' && next->length >= step->length && !memcmp(next->text, step->text, step->length);
        first = step->operation == QUOTED ? '\\' : second, shortcut.least = 0;
    } else {
        is_usual &= step->operation == NUMBER || (step->operation == WORD && step->length <= 1);
    }
    /* Where a line may end after a closing quote, the literal is in two parts. */
    if (is_usual && step->operation == QUOTED && next[1].operation == MAY_END && next[2].operation == LITERAL &&
        next[2].mask && shortcut.length + next[2].length <= 8) {
        next += 2;
        shortcut.word |= next->word << 8 * shortcut.length, shortcut.mask |= next->mask << 8 * shortcut.length;
        shortcut.length += next->length;
    }
    memset(&shortcut.stops[0], first, 16);
    memset(&shortcut.stops[1], second, 16);
    shortcut.steps = is_usual ? (size_t)(next + 1 - step) : 0;
    return shortcut;
}

static void add_shortcuts(Step *steps, size_t count) {
    for (size_t i = count - 1; i--;) {
        Shortcut *own = &steps[i].shortcut;
        *own = shortcut_for(steps + i);
        const Step *next = steps + i + own->steps;
        own->is_worth_it = own->steps && next->shortcut.steps;
        own->shares_stops = own->length == 1 && next->operation == steps[i].operation &&
                            (next->operation == NUMBER || !memcmp(own->stops, next->shortcut.stops, sizeof own->stops));
    }
}

/* The places that may end a field, as a bit for each of the 32 bytes from `start`. */
typedef struct { At start; uint32_t bits; } Stops;

INLINE uint32_t stops_among(const Step *step, At at) {
    const Bytes16 bytes = load16(at, at + 16), *stops = step->shortcut.stops;
    return step->operation == NUMBER ? outside_number(bytes) : same16(bytes, stops[0]) | same16(bytes, stops[1]);
}

/* Where the field ends, or NULL. Like fields in a row share one search, and so do not wait for it. */
INLINE At by_shortcut(const Step *step, Stops *stops, At at, At end) {
    const Shortcut *shortcut = &step->shortcut;
    for (At start = at; !stops->bits; start += 32) {
        if (start >= end) return NULL;
        *stops = (Stops){start, stops_among(step, start) | stops_among(step, start + 16) << 16};
    }
    At stop = stops->start + __builtin_ctz(stops->bits);
    stops->bits &= shortcut->shares_stops ? stops->bits - 1 : 0;
    uint64_t word;
    memcpy(&word, stop, 8);
    if (stop + shortcut->length >= end || stop < at + shortcut->least || (word & shortcut->mask) != shortcut->word)
        return NULL;
    if (step->operation == TABBED) return *at == '"' ? NULL : stop;
    return step->operation == CELL && (*at == '"' || is_blank(stop[1])) ? NULL : stop;
}

#endif
