/* WordSet: a set of 64-bit words, by linear probing. */
#include "hashing.h"

enum { AHEAD = 128, STRETCH = 256, WINDOW = 8 };

typedef struct {
    PyObject_HEAD
    uint64_t *slots; /* 0 is an empty slot, so the word 0 is kept apart */
    size_t capacity, used;
    bool has_zero;
} WordSet;

INLINE size_t first_slot(size_t capacity, uint64_t word) { return scale(word * GOLDEN, capacity); }

/* Searches from `slot` on for the slot that holds a word, or else the empty one where it belongs. */
INLINE uint64_t *probe_from(uint64_t *slots, size_t capacity, size_t slot, uint64_t word) {
    while (slots[slot] && slots[slot] != word) slot = slot + 1 == capacity ? 0 : slot + 1;
    return &slots[slot];
}

/* A function that compares WINDOW slots with a word, and returns a bit for each that is equal. */
typedef uint32_t Compare(const uint64_t *slots, uint64_t word);

INLINE uint32_t compare_window(const uint64_t *slots, uint64_t word) {
    uint32_t equal = 0;
    for (int i = 0; i < WINDOW; i++) equal |= (uint32_t)(slots[i] == word) << i;
    return equal;
}

/* Finds a word's slot a window at a time, which makes the end of the search easier to predict. */
INLINE uint64_t *slot_of(const WordSet *set, uint64_t word, Compare compare) {
    size_t slot = first_slot(set->capacity, word);
    for (; slot + WINDOW < set->capacity; slot += WINDOW) {
        const uint32_t ends = compare(set->slots + slot, word) | compare(set->slots + slot, 0);
        if (ends) return set->slots + slot + __builtin_ctz(ends);
    }
    return probe_from(set->slots, set->capacity, slot, word);
}

/* Large tables grow by half when three quarters full: 27 bytes a word while both are held. */
static bool grow(WordSet *set) {
    size_t capacity = !set->capacity            ? 8
                      : set->capacity < 1 << 16 ? 4 * set->capacity
                                                : set->capacity + set->capacity / 2;
    uint64_t *slots = calloc(capacity, 8);
    if (!slots) return false;
    prefer_huge_pages(slots, 8 * capacity);
    for (size_t first = 0; first < set->capacity; first += STRETCH) {
        uint64_t words[STRETCH];
        size_t count = 0;
        for (size_t i = first; i < first + STRETCH && i < set->capacity; i++) { /* skips the empty slots without a branch */
            words[count] = set->slots[i];
            count += set->slots[i] != 0;
        }
        for (size_t i = 0; i < count; i++) *probe_from(slots, capacity, first_slot(capacity, words[i]), words[i]) = words[i];
    }
    free(set->slots);
    set->slots = slots;
    set->capacity = capacity;
    return true;
}

/* Lists the rows of a stretch whose words are not in the first few slots that they may have. No branch
 * depends on a slot, so a slot that is not in the cache holds up no other. */
INLINE size_t list_unknown(const WordSet *set, const uint64_t *words, size_t first, size_t count, size_t stride,
                           uint32_t *restrict unknown, Compare compare) {
    const uint64_t *slots = set->slots;
    const size_t capacity = set->capacity, stop = count - first < STRETCH ? count : first + STRETCH;
    size_t listed = 0;
    for (size_t row = first; row < stop; row++) {
        if (row + AHEAD < count) {
            const uint64_t *later = slots + first_slot(capacity, words[(row + AHEAD) * stride]);
            __builtin_prefetch(later), __builtin_prefetch((void *)((uintptr_t)later + 56)); /* a search may cross a line */
            __builtin_prefetch((void *)((uintptr_t)words + 8 * (row + 2 * AHEAD) * stride));
        }
        const uint64_t word = words[row * stride];
        size_t slot = first_slot(capacity, word);
        if (slot > capacity - WINDOW) slot = capacity - WINDOW;
        unknown[listed] = (uint32_t)row;
        listed += !compare(slots + slot, word) | !word;
    }
    for (size_t i = 0; i < listed; i++) /* a new word may pass many full slots */
        __builtin_prefetch((void *)((uintptr_t)(slots + first_slot(capacity, words[unknown[i] * stride])) + 120));
    return listed;
}

/* Adds every `stride`th word until the set is over `limit`, and notes the rows that were new. */
INLINE bool add_words_by(WordSet *set, const uint64_t *words, size_t count, size_t stride,
                      size_t limit, Output *fresh, Compare compare) {
    if (count && !set->capacity && !grow(set)) return false;
    for (size_t first = 0; first < count; first += STRETCH) {
        uint32_t unknown[STRETCH];
        for (size_t i = 0, listed = list_unknown(set, words, first, count, stride, unknown, compare); i < listed; i++) {
            if (set->used + set->has_zero > limit) return true;
            if (4 * set->used >= 3 * set->capacity && !grow(set)) return false;
            uint64_t word = words[unknown[i] * stride], *slot = slot_of(set, word, compare);
            if (word ? *slot != 0 : set->has_zero) continue;
            *slot = word;
            set->used += word != 0;
            set->has_zero |= !word;
            if (fresh) output_row(fresh, unknown[i]);
        }
    }
    return true;
}

static bool add_words(WordSet *set, const uint64_t *words, size_t count, size_t stride, size_t limit, Output *fresh) {
    return add_words_by(set, words, count, stride, limit, fresh, compare_window);
}

#ifdef AVX2
AVX2 INLINE uint32_t compare_window_avx2(const uint64_t *slots, uint64_t word) {
    const __m256i sought = _mm256_set1_epi64x((long long)word), *halves = (const __m256i *)slots;
    const __m256i first = _mm256_cmpeq_epi64(_mm256_loadu_si256(halves), sought);
    const __m256i second = _mm256_cmpeq_epi64(_mm256_loadu_si256(halves + 1), sought);
    return (uint32_t)(_mm256_movemask_pd(_mm256_castsi256_pd(first)) | _mm256_movemask_pd(_mm256_castsi256_pd(second)) << 4);
}

AVX2 static bool add_words_avx2(WordSet *set, const uint64_t *words, size_t count, size_t stride, size_t limit, Output *fresh) {
    return add_words_by(set, words, count, stride, limit, fresh, compare_window_avx2);
}
#endif

static PyObject *add(PyObject *self, PyObject *args) {
    VIEW(words);
    size_t count;
    Py_ssize_t limit = PY_SSIZE_T_MAX;
    if (!PyArg_ParseTuple(args, "y*|n", &words, &limit) || !count_items(&words, 8, &count))
        return NULL;
    RELEASE_GIL(count / 4);
    bool has_room = FASTEST(add_words, (WordSet *)self, words.buf, count, 1, (size_t)limit, NULL);
    RETAKE_GIL();
    return has_room ? Py_NewRef(Py_None) : PyErr_NoMemory();
}

static PyObject *admit(PyObject *self, PyObject *args, PyObject *kwargs) {
    KEYWORDS("", "are_words");
    VIEW(hashes); OUTPUT(fresh);
    size_t count;
    int are_words = 0;
    if (!PARSE_KEYWORDS("y*|$p", &hashes, &are_words) ||
        !count_items(&hashes, are_words ? 8 : sizeof(Hash), &count))
        return NULL;
    RELEASE_GIL(count);
    fresh.failed |= !FASTEST(add_words, (WordSet *)self, hashes.buf, count, 2 - are_words, SIZE_MAX, &fresh);
    RETAKE_GIL();
    return output_bytes(&fresh);
}

static Py_ssize_t length(PyObject *self) {
    return (Py_ssize_t)(((WordSet *)self)->used + ((WordSet *)self)->has_zero);
}

static int compare_words(const void *left, const void *right) {
    uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

static PyObject *words(PyObject *self, PyObject *args, PyObject *kwargs) {
    KEYWORDS("in_order");
    const WordSet *set = (WordSet *)self;
    uint64_t *out;
    int in_order;
    if (!PARSE_KEYWORDS("$p", &in_order)) return NULL;
    PyObject *result = new_items((size_t)length(self), 8, &out);
    if (!result) return NULL;
    size_t count = 0;
    if (set->has_zero) out[count++] = 0;
    for (size_t i = 0; i < set->capacity; i++)
        if (set->slots[i]) out[count++] = set->slots[i];
    if (in_order) qsort(out, count, 8, compare_words);
    return result;
}

static void destroy(PyObject *self) {
    free(((WordSet *)self)->slots);
    free_object(self);
}

static PyMethodDef methods[] = {EXPORT(add), KEYWORD_EXPORT(admit), KEYWORD_EXPORT(words), {0}};
static PyType_Slot slots[] = {
    {Py_tp_methods, methods}, {Py_tp_dealloc, destroy}, {Py_sq_length, length}, {0}};
PyType_Spec word_set_spec = {"streamcli.kernels.WordSet", sizeof(WordSet), 0, Py_TPFLAGS_DEFAULT,
                             slots};
