/* The state of a search for a regular expression, and the tests that its steps make on a text. */
#ifndef STREAMCLI_REGEX_SEARCH_H
#define STREAMCLI_REGEX_SEARCH_H

#include "byte_sets.h"
#include "utf8.h"

enum { RUN, GRAB, FORK, JUMP, MARK, START, END, EDGE, ENTER, LEAVE, LOOK, MATCH, AGAIN };
enum { OUT, IN, LISTED, ANY_WIDE };       /* what a class says of a byte */
enum { NO, YES, UNSURE, TOO_LONG, FAILED }; /* the outcomes of a search */
enum { ATOMIC, AHEAD, NOT_AHEAD, MOST_GROUPS = 64, DEEPEST = 16, BETWEEN_SIGNALS = 1 << 24 };
/* How many wide letters are cached, how many steps may have a Literal, and how many classes a ByteSet. */
enum { REMEMBERED = 512, WITH_LITERALS = 64, WITH_BYTE_SETS = 16 };
#define ENDLESS UINT32_MAX
#define UNDO UINT32_MAX

typedef struct { uint32_t operation, a, b, c; } Step;
/* How many enclosing loops have consumed nothing since their iteration began, at `at`. */
typedef struct { uint32_t loops, at; } Idle;
/* A choice to return to: a step to try at each letter from `at` back to `least`, or else a mark
 * and its old value. */
typedef struct { uint32_t step, least, at; Idle idle; } Choice;

/* The bytes that so many steps from here on must match, one each. */
typedef struct { uint64_t word, mask; uint32_t length; } Literal;

typedef struct {
    const Step *steps;
    Literal literals[WITH_LITERALS];
    const uint8_t (*classes)[256];
    ByteSet sure_bytes[WITH_BYTE_SETS]; /* for each of the first classes, what find_sure_bytes gives */
    const uint32_t *edges; /* where a class starts or stops holding wide letters */
    uint32_t listed_below;
    uint64_t letters[REMEMBERED]; /* the last answers from the edges: question << 1 | answer */
    bool refers_back;             /* then a place that failed once may yet succeed */
    size_t step_count, edge_count, depth;
    uint32_t *slots; /* for each step, its first row of `visited` */
    const uint8_t *text, *limit;
    const Step *first;        /* that is not a MARK */
    const uint8_t *may_start; /* the class of every match's first letter, or NULL */
    uint8_t first_byte; /* of every match, or 0 */
    uint8_t landmark[16]; /* the text that must follow the run with which every match starts */
    uint32_t landmark_length;
    uint32_t lead; /* a search may start so many letters before the landmark; if 0, where that run starts */
    uint32_t size, farthest, marks[2 * MOST_GROUPS];
    int64_t patience;
    uint8_t *visited;
    Output choices;
    PyThreadState *thread;
} Search;

static size_t edges_up_to(const Search *search, uint32_t question) {
    size_t low = 0, high = search->edge_count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (search->edges[middle] <= question) low = middle + 1;
        else high = middle;
    }
    return low;
}

INLINE bool is_listed(const Search *search, uint32_t question) { return edges_up_to(search, question) & 1; }

/* The length of the letter at `at` if the class holds it, 0 if not, and -1 if it is not listed. */
static int wide_in(Search *search, uint32_t class, uint32_t at) {
    uint32_t code, length = wide_letter(search->text + at, search->size - at, &code);
    if (search->classes[class][search->text[at]] == ANY_WIDE) return (int)length;
    if (code >= search->listed_below) return -1;
    const uint32_t question = class << 21 | code;
    uint64_t *last = &search->letters[(code + 97 * class) % REMEMBERED];
    if (*last >> 1 != question) *last = (uint64_t)question << 1 | is_listed(search, question);
    return *last & 1 ? (int)length : 0;
}

INLINE int letter_in(Search *search, uint32_t class, uint32_t at) {
    uint8_t found = at < search->size ? search->classes[class][search->text[at]] : OUT;
    return found <= IN ? found : wide_in(search, class, at);
}

/* Moves over up to `most` letters of a class. Returns how many, or -1 if it cannot tell. */
INLINE int64_t pass_over(Search *search, uint32_t class, uint32_t *place, uint32_t most) {
    const uint8_t *is_in = search->classes[class], *text = search->text;
    uint32_t at = *place, taken = 0;
    for (;;) {
        uint32_t from = at, stop = search->size - at < most - taken ? search->size : at + most - taken;
        while (at < stop && is_in[text[at]] == IN) at++;
        taken += at - from;
        int length = at < stop && is_in[text[at]] ? wide_in(search, class, at) : 0;
        *place = at += (uint32_t)(length > 0 ? length : 0);
        if (length <= 0) return length ? -1 : (int64_t)taken;
        taken++;
    }
}

/* Moves past the longest run of a class. Returns false at a letter that the program does not list. */
INLINE bool pass_over_all(Search *search, uint32_t class, uint32_t *place) {
    if (class >= WITH_BYTE_SETS) return pass_over(search, class, place, ENDLESS) >= 0;
    const At text = search->text;
    for (int length;; *place += (uint32_t)length) {
        *place = (uint32_t)(skip_members(&search->sure_bytes[class], text + *place, text + search->size, search->limit) - text);
        if ((length = letter_in(search, class, *place)) <= 0) return !length;
    }
}

INLINE bool is_assertion(Step step) { return step.operation == START || step.operation == END || step.operation == EDGE; }

/* The outcome of an assertion. */
INLINE int test_place(Search *search, Step step, uint32_t at) {
    const At text = search->text;
    if (step.operation == START) return !at || (step.a && text[at - 1] == '\n');
    if (step.operation == END)
        return at == search->size || (text[at] == '\n' && (step.a > 1 || (step.a && at + 1 == search->size)));
    const int before = at ? letter_in(search, step.a, letter_before(text, at)) : 0, after = letter_in(search, step.a, at);
    if (before < 0 || after < 0 || !search->size) return UNSURE; /* Pythons differ on "" */
    return (!before != !after) != step.b;
}

typedef At FindText(At at, At end, At limit, At needle, size_t length);

/* Moves `place` on to where a match may start, and returns false if it is certain that none does.
 * `landmark_at` keeps where the landmark was last found, and starts as 0. */
INLINE bool find_start(const Search *search, At text, uint32_t size, uint32_t *place, uint32_t *landmark_at, FindText find) {
    const uint8_t *may_start = search->may_start;
    uint32_t start = *place;
    if (search->first_byte) start = (uint32_t)(find(text + start, text + size, search->limit, &search->first_byte, 1) - text);
    while (may_start && start < size && !may_start[text[start]]) start++;
    if (search->landmark_length && start >= *landmark_at) {
        uint32_t back = (uint32_t)(find(text + start, text + size, search->limit, search->landmark, search->landmark_length) - text);
        if ((*landmark_at = back) == size) return false;
        for (uint32_t left = search->lead; left && back > start; left--) back = letter_before(text, back);
        while (!search->lead && back > start && may_start[text[back - 1]]) back--;
        start = back;
    }
    *place = start;
    return !may_start || start < size;
}

#endif
