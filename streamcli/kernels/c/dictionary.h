/* A hash table that numbers distinct texts from 0, in the order in which they first appear. */
#ifndef STREAMCLI_DICTIONARY_H
#define STREAMCLI_DICTIONARY_H

#include "kernels.h"

enum { SHORT_TEXT = 32 }; /* so many bytes may be read from the start of any text in a dictionary */

typedef struct { uint32_t hash, start; } TextSlot; /* unused while `start` is 0 */

typedef struct {
    Output texts; /* each after its number and its length, which a lookup then finds in the same place */
    Output spans; /* by number */
    TextSlot *slots;
    int slot_bits;
} Dictionary;

INLINE size_t text_count(const Dictionary *dictionary) { return dictionary->spans.size / sizeof(Span); }

INLINE Column texts_of(const Dictionary *dictionary) {
    const At texts = dictionary->texts.bytes;
    const At limit = texts ? texts + dictionary->texts.size + SHORT_TEXT : NULL;
    return (Column){texts, limit, (const Span *)dictionary->spans.bytes, text_count(dictionary)};
}

/* Gives each text its number, and adds those that are new. It returns false without memory. */
bool number_texts(Dictionary *dictionary, const Column *texts, uint32_t *numbers);
void free_dictionary(Dictionary *dictionary);

#endif
