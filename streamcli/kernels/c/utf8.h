/* Letters of UTF-8. A byte that is part of none is a letter too, as U+DC80 to U+DCFF. */
#ifndef STREAMCLI_UTF8_H
#define STREAMCLI_UTF8_H

#include "kernels.h"

/* The length of the letter that starts with a byte above ASCII. */
static inline uint32_t wide_letter(const uint8_t *at, size_t left, uint32_t *code) {
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    uint32_t length = *at >= 0xf0 ? 4 : *at >= 0xe0 ? 3 : 2, value = *at & (0x7fu >> length);
    *code = 0xdc00 + *at;
    if (*at < 0xc2 || *at > 0xf4 || left < length) return 1;
    for (uint32_t i = 1; i < length; i++) {
        if ((at[i] & 0xc0) != 0x80) return 1;
        value = value << 6 | (at[i] & 0x3f);
    }
    if (value < least[length] || value > 0x10ffff || value >> 11 == 0x1b) return 1;
    *code = value;
    return length;
}

/* Where the letter starts that ends at `at`. */
INLINE uint32_t letter_before(const uint8_t *text, uint32_t at) {
    uint32_t code;
    for (uint32_t back = 2; text[at - 1] >= 0x80 && back <= 4 && back <= at; back++)
        if (text[at - back] >= 0xc2 && wide_letter(text + at - back, back, &code) == back)
            return at - back;
    return at - 1;
}

#endif
