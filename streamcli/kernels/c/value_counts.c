/* Finds the distinct texts of a column, and how often each occurs. */
#include "dictionary.h"

typedef struct { Dictionary dictionary; Output firsts, counts, labels; } ValueCounts;

/* Notes the first row of each label, and counts its rows. */
static bool count_labels(ValueCounts *found) {
    const size_t distinct = text_count(&found->dictionary), rows = found->labels.size / 4;
    const uint32_t *labels = (const uint32_t *)found->labels.bytes;
    uint32_t *firsts = output_room(&found->firsts, 4 * distinct + 4), *tallies = calloc(distinct + 1, 4);
    double *counts = output_room(&found->counts, 8 * distinct);
    const bool has_room = firsts && tallies && counts;
    for (uint32_t row = 0, next = 0; has_room && row < rows; row++) {
        firsts[next] = row; /* it stays only if the label is new, which no predictor can guess */
        next += labels[row] == next;
        tallies[labels[row]]++;
    }
    for (size_t label = 0; has_room && label < distinct; label++) counts[label] = tallies[label];
    found->firsts.size = 4 * distinct, found->counts.size = 8 * distinct;
    free(tallies);
    return has_room;
}

static void remove_item(Output *items, size_t at, size_t width) {
    items->size -= width;
    memmove(items->bytes + at * width, items->bytes + (at + 1) * width, items->size - at * width);
}

/* Removes the empty text, if it is there, and the labels of its rows. */
static void remove_missing(ValueCounts *found) {
    const Column texts = texts_of(&found->dictionary);
    uint32_t missing = 0, *labels = (uint32_t *)found->labels.bytes;
    while (missing < texts.count && texts.spans[missing].start < texts.spans[missing].end) missing++;
    if (missing == texts.count) return;
    size_t kept = 0;
    for (size_t row = 0, rows = found->labels.size / 4; row < rows; row++) {
        const uint32_t label = labels[row];
        labels[kept] = label - (label > missing);
        kept += label != missing;
    }
    found->labels.size = 4 * kept;
    remove_item(&found->dictionary.spans, missing, sizeof(Span));
    remove_item(&found->firsts, missing, 4), remove_item(&found->counts, missing, 8);
}

KERNEL(count_texts) {
    VIEW(data); VIEW(spans);
    Column texts;
    ValueCounts found = {0};
    if (!PyArg_ParseTuple(args, "y*y*", &data, &spans) || !open_column(&texts, &data, &spans)) return NULL;
    RELEASE_GIL(texts.count);
    uint32_t *labels = output_room(&found.labels, 4 * texts.count);
    found.labels.size = 4 * texts.count;
    if (labels && number_texts(&found.dictionary, &texts, labels) && count_labels(&found)) remove_missing(&found);
    else found.dictionary.texts.failed = true;
    free(found.dictionary.slots);
    RETAKE_GIL();
    return tuple_of_outputs(
        (Output *[]){&found.dictionary.texts, &found.dictionary.spans, &found.firsts, &found.counts, &found.labels}, 5);
}

PyMethodDef value_count_kernels[] = {EXPORT(count_texts), {0}};
