/* The start of an earlier line, kept so that a line that differs from it only in digits need not be parsed. */
#ifndef STREAMCLI_PRECEDENTS_H
#define STREAMCLI_PRECEDENTS_H

#include "kernels.h"

enum { PRECEDENT_SIZE = 48 };

/* Each byte may be from `least` up to `least + range`. A length of 0 marks a precedent that is not in use. */
typedef struct { uint8_t least[PRECEDENT_SIZE], range[PRECEDENT_SIZE]; uint32_t length; } Precedent;

/* Keeps a text and the byte at its end, and returns whether there was room. */
static bool remember(Precedent *precedent, At start, At end) {
    if (end - start >= PRECEDENT_SIZE) return false;
    precedent->length = (uint32_t)(end - start);
    memset(precedent->range, 255, PRECEDENT_SIZE);
    for (size_t i = 0; i <= precedent->length; i++) {
        precedent->least[i] = is_digit(start[i]) ? '0' : start[i];
        precedent->range[i] = is_digit(start[i]) ? 9 : 0;
    }
    return true;
}

/* Lets any visible byte stand at the end of the text. */
INLINE void allow_any_word(Precedent *precedent) {
    precedent->least[precedent->length] = '!';
    precedent->range[precedent->length] = 255 - '!';
}

INLINE bool follows(const Precedent *precedent, At at, At end, At limit) {
    if (!precedent->length || limit - at < PRECEDENT_SIZE || end - at <= precedent->length) return false;
    typedef uint8_t Lanes __attribute__((vector_size(16)));
    Lanes within = ~(Lanes){0};
    for (int i = 0; i < PRECEDENT_SIZE; i += 16) {
        Lanes bytes, least, range;
        memcpy(&bytes, at + i, 16), memcpy(&least, precedent->least + i, 16), memcpy(&range, precedent->range + i, 16);
        within &= (Lanes)(bytes - least <= range);
    }
    Bytes16 verdicts;
    memcpy(&verdicts, &within, 16);
    return !equal16(verdicts, 0);
}

#endif
