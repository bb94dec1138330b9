/* Finds what a regular expression matches, by trying a program's choices in turn.
 * A search that takes long starts to remember where it has been, and so never tries twice. */
#include "regex_greedy.h"

static bool is_sound(const Search *search, size_t classes) {
    for (size_t i = 0; i < search->step_count; i++) {
        Step step = search->steps[i];
        uint32_t operation = step.operation;
        bool leads_on = operation == FORK || operation == JUMP || operation == LEAVE;
        if (operation > AGAIN || (operation == MARK && step.a >= 2 * MOST_GROUPS) ||
            (operation == AGAIN && step.a >= MOST_GROUPS) ||
            ((operation <= GRAB || operation == EDGE) && step.a >= classes) ||
            (operation == LOOK && (step.a <= i || step.a >= search->step_count)) ||
            (leads_on && (step.a >= search->step_count || step.b >= search->step_count)))
            return false;
    }
    return search->step_count && search->steps[search->step_count - 1].operation == MATCH;
}

INLINE size_t row_size(const Search *search) { return search->size / 8 + 1; }

static bool was_visited(Search *search, uint32_t step, Idle idle, uint32_t at) {
    size_t loops = idle.at == at && idle.loops < search->depth ? idle.loops : 0;
    uint8_t *byte = search->visited + (search->slots[step] + loops) * row_size(search) + at / 8;
    bool was = *byte >> at % 8 & 1;
    *byte |= (uint8_t)(1 << at % 8);
    search->farthest = at > search->farthest ? at : search->farthest;
    return was;
}

INLINE bool push(Search *search, Choice choice) {
    Choice *top = output_room(&search->choices, sizeof choice);
    if (!top) return false;
    *top = choice;
    search->choices.size += sizeof choice;
    return true;
}

static bool lets_signals_through(Search *search) {
    PyEval_RestoreThread(search->thread);
    bool goes_on = PyErr_CheckSignals() == 0;
    search->thread = PyEval_SaveThread();
    search->patience = BETWEEN_SIGNALS;
    return goes_on;
}

/* An endless run stops short of a place from which it has gone on before. */
static int run_remembering(Search *search, uint32_t number, Idle idle, uint32_t *at) {
    const Step step = search->steps[number];
    if (was_visited(search, number, idle, *at)) return NO;
    if (step.c != ENDLESS) return pass_over(search, step.a, at, step.c - step.b) < 0 ? UNSURE : YES;
    for (int length; (length = letter_in(search, step.a, *at)); *at += (uint32_t)length) {
        if (length < 0) return UNSURE;
        if (was_visited(search, number, idle, *at + (uint32_t)length))
            return step.operation == RUN ? YES : NO;
    }
    return YES;
}

static int repeat_group(const Search *search, uint32_t group, uint32_t *at) {
    const uint32_t start = search->marks[2 * group], end = search->marks[2 * group + 1];
    if (start > end || end > search->size || end - start > search->size - *at) return NO;
    for (uint32_t i = start; i < end; i++)
        if (search->text[i] != search->text[(*at)++]) return NO;
    const bool may_split_a_letter = start < end && *at < search->size && search->text[*at] >> 6 == 2;
    return may_split_a_letter ? UNSURE : YES;
}

static int look(Search *search, uint32_t number, uint32_t *at, int nesting);

INLINE int follow(Search *search, uint32_t next, uint32_t *place, bool remembers, int nesting) {
    const size_t bottom = search->choices.size;
    const uint8_t *text = search->text, (*classes)[256] = search->classes;
    const Step *steps = search->steps;
    const uint32_t size = search->size;
    Idle idle = {0, 0};
    for (uint32_t at = *place;;) {
        const Step step = steps[next++];
        int outcome = YES;
        if (next <= WITH_LITERALS && search->literals[next - 1].length > 1 && search->limit - text - at >= 8) {
            const Literal *literal = &search->literals[next - 1];
            uint64_t word;
            memcpy(&word, text + at, 8);
            outcome = (word & literal->mask) == literal->word && size - at >= literal->length;
            at += literal->length, next += literal->length - 1;
        } else if (step.operation == RUN && (step.b == 1) & (step.c == 1) && at < size && text[at] < 0x80) {
            if (classes[step.a][text[at++]]) continue;
            outcome = NO;
        } else if (step.operation == GRAB && step.b <= 1 && step.c == ENDLESS && !remembers) {
            const uint32_t from = at;
            outcome = pass_over_all(search, step.a, &at) ? at - from >= step.b : UNSURE;
            search->patience -= at - from;
        } else if (step.operation <= GRAB) {
            int64_t taken = step.b == 1 && at < size && text[at] < 0x80
                                ? classes[step.a][text[at++]]
                                : pass_over(search, step.a, &at, step.b);
            uint32_t least = at;
            outcome = taken < 0 ? UNSURE : taken == step.b;
            if (outcome == YES && step.c > step.b) {
                if (remembers) outcome = run_remembering(search, next - 1, idle, &at);
                else if (step.c == ENDLESS) outcome = pass_over_all(search, step.a, &at) ? YES : UNSURE;
                else if (pass_over(search, step.a, &at, step.c - step.b) < 0) outcome = UNSURE;
                search->patience -= at - least;
                if (outcome == YES && at > least && step.operation == RUN &&
                    !push(search, (Choice){next, least, letter_before(text, at), idle}))
                    return FAILED;
            }
        } else if (step.operation == MARK) {
            if (search->choices.size &&
                !push(search, (Choice){UNDO, step.a, search->marks[step.a], idle}))
                return FAILED; /* a mark before any choice is set anew by each attempt */
            search->marks[step.a] = at;
        } else if (step.operation == MATCH) {
            search->choices.size = bottom;
            *place = at;
            return YES;
        } else if (step.operation == FORK) {
            if (remembers && was_visited(search, next - 1, idle, at)) outcome = NO;
            else if (!push(search, (Choice){step.b, at, at, idle})) return FAILED;
            next = step.a;
        } else if (step.operation == JUMP) {
            next = step.a;
        } else if (is_assertion(step)) {
            outcome = test_place(search, step, at);
        } else if (step.operation == ENTER) {
            idle = (Idle){idle.at == at ? idle.loops + 1 : 1, at};
        } else if (step.operation == LEAVE) {
            if (idle.at == at && idle.loops) idle.loops--, next = step.a;
        } else if (step.operation == AGAIN) {
            outcome = repeat_group(search, step.a, &at);
        } else {
            outcome = look(search, next - 1, &at, nesting + 1);
            next = step.a;
        }
        if (outcome == YES) continue;
        if (outcome != NO) return outcome;
        if (--search->patience < 0) {
            if (!remembers && !search->refers_back) return TOO_LONG;
            if (!lets_signals_through(search)) return FAILED;
        }
        for (next = UNDO; next == UNDO;) {
            if (search->choices.size == bottom) return NO;
            Choice *top = (Choice *)(search->choices.bytes + search->choices.size) - 1;
            next = top->step, at = top->at, idle = top->idle;
            if (next == UNDO) search->marks[top->least] = at;
            if (next == UNDO || at <= top->least) search->choices.size -= sizeof *top;
            else top->at = letter_before(text, at);
        }
    }
}

static int look(Search *search, uint32_t number, uint32_t *at, int nesting) {
    const Step step = search->steps[number];
    uint32_t start = *at, back = step.c, farthest = search->farthest;
    if (nesting > DEEPEST) return UNSURE;
    for (; back && start; back--) start = letter_before(search->text, start);
    uint32_t end = search->farthest = start;
    int outcome = back ? NO : follow(search, number + 1, &end, search->visited, nesting);
    search->patience -= search->farthest - start;
    if (outcome == YES && search->visited) /* its places did not lead to failure */
        for (size_t row = search->slots[number]; row < search->slots[step.a]; row++)
            memset(search->visited + row * row_size(search) + start / 8, 0,
                   search->farthest / 8 - start / 8 + 1);
    search->farthest = farthest > search->farthest ? farthest : search->farthest;
    if (step.b == ATOMIC) *at = end;
    return outcome > YES ? outcome : outcome != (step.b == NOT_AHEAD);
}

INLINE int try_each_start(Search *search, bool remembers) {
    const Step *first = search->first;
    const uint8_t *may_start = search->may_start;
    const uint8_t *text = search->text;
    const uint32_t size = search->size;
    search->choices.size = 0;
    for (uint32_t start = 0, landmark_at = 0, code;; start++) {
        if (!find_start(search, text, size, &start, &landmark_at, find_text)) return NO;
        uint32_t end = start;
        int outcome = follow(search, 0, &end, remembers, 0);
        if (outcome != NO || start == size || (first->operation == START && !first->a))
            return outcome;
        /* From a later place in a first, endless run, nothing new would be tried. */
        if (may_start && first->c == ENDLESS && !search->refers_back && !pass_over_all(search, first->a, &start))
            return UNSURE;
        if (start == size) return NO;
        if (text[start] >= 0x80) start += wide_letter(text + start, size - start, &code) - 1;
    }
}

static int search_remembering(Search *search) {
    search->visited = calloc(search->slots[search->step_count] + 1, row_size(search));
    memset(search->marks, 0, sizeof search->marks);
    search->patience = BETWEEN_SIGNALS;
    int outcome = search->visited ? try_each_start(search, true) : FAILED;
    free(search->visited);
    search->visited = NULL;
    return outcome;
}

static uint32_t *slots_for(const Search *search) {
    uint32_t *slots = calloc(search->step_count + 1, 4);
    for (size_t i = 0; slots && i < search->step_count; i++) {
        Step step = search->steps[i];
        bool chooses = step.operation == FORK || (step.operation <= GRAB && step.c > step.b);
        slots[i + 1] = slots[i] + (chooses ? (uint32_t)search->depth : 0);
    }
    return slots;
}

/* The one ASCII byte that a step must start with, or 0. */
static uint8_t only_byte_of(const Search *search, const Step *step) {
    int found = 0, count = 0;
    for (int byte = 0; step->operation <= GRAB && step->b && byte < 256; byte++)
        if (search->classes[step->a][byte]) found = byte, count++;
    return count == 1 && found < 0x80 ? (uint8_t)found : 0;
}

static void find_literals(Search *search) {
    Literal after = {0, 0, 0};
    for (size_t i = search->step_count < WITH_LITERALS ? search->step_count : WITH_LITERALS; i--;) {
        const uint8_t byte = search->steps[i].c == 1 ? only_byte_of(search, search->steps + i) : 0;
        const Literal longer = {after.word << 8 | byte, after.mask << 8 | 255, after.length + (after.length < 8)};
        search->literals[i] = after = byte ? longer : (Literal){0, 0, 0};
    }
}

/* Whether a class is known to hold all the letters from `first` to `last`, which are above ASCII. */
static bool holds_all(const Search *search, uint32_t class, uint32_t first, uint32_t last) {
    if (search->classes[class][0x80] != LISTED) return search->classes[class][0x80] == ANY_WIDE;
    const size_t before = edges_up_to(search, class << 21 | first);
    return last < search->listed_below && before % 2 && before == edges_up_to(search, class << 21 | last);
}

/* Finds the bytes that a run of the class can pass over without decoding UTF-8: those that belong to a
 * member whatever follows them. A byte above ASCII may be invalid UTF-8, so it qualifies only if the class
 * also holds the surrogate escapes of such bytes. A run then stops only at the first byte of a letter. */
static void find_sure_bytes(Search *search, uint32_t class) {
    ByteSet *set = &search->sure_bytes[class];
    const bool holds_invalid = holds_all(search, class, 0xdc80, 0xdcff);
    for (uint32_t byte = 0; byte < 256; byte++) {
        const uint32_t bits = byte < 0xe0 ? 6 : byte < 0xf0 ? 12 : 18; /* that the later bytes of a letter give */
        const uint32_t first = (byte & 0x3fu >> bits / 6) << bits, last = first + (1u << bits) - 1;
        if (byte < 0x80) set->has[byte] = search->classes[class][byte] == IN;
        else if (byte < 0xc2 || byte > 0xf4) set->has[byte] = holds_invalid;
        else set->has[byte] = holds_invalid && holds_all(search, class, first < 0x80 ? 0x800 : first, last > 0x10ffff ? 0x10ffff : last);
    }
    find_ranges(set);
}

/* Finds the literal text that must follow the first run of a pattern, such as the @ of `\w+@`. */
static void find_landmark(Search *search, const Step *run) {
    for (const Step *step = run + 1; search->landmark_length < sizeof search->landmark; step++) {
        if (step->operation == MARK) continue;
        if (step->c != 1 || !(search->landmark[search->landmark_length] = only_byte_of(search, step))) break;
        search->landmark_length++;
    }
    /* If no group captures the run's start, and the run cannot pass the landmark, then its shortest match will do. */
    if (run == search->steps && !search->classes[run->a][search->landmark[0]]) search->lead = run->b;
}

static void find_shortcuts(Search *search) {
    const Step *step = search->steps;
    bool has_sure_bytes[WITH_BYTE_SETS] = {0};
    for (size_t i = 0; i < search->step_count; i++) {
        if (step[i].operation > GRAB || step[i].c != ENDLESS || step[i].a >= WITH_BYTE_SETS) continue;
        if (!has_sure_bytes[step[i].a]) find_sure_bytes(search, step[i].a);
        has_sure_bytes[step[i].a] = true;
    }
    find_literals(search);
    for (size_t i = 0; i < search->step_count; i++) search->refers_back |= step[i].operation == AGAIN;
    while (step->operation == MARK) step++;
    search->first = step;
    search->may_start = step->operation <= GRAB && step->b ? search->classes[step->a] : NULL;
    search->first_byte = only_byte_of(search, step);
    if (step->operation <= GRAB && step->b && step->c != step->b) find_landmark(search, step);
}

/* Runs the whole search on one row of a batch, and leaves its marks with the batch. */
static int search_row(Search *search, Attempts *attempts, size_t row, size_t groups, int patience) {
    search->text = attempts->texts[row], search->size = attempts->sizes[row];
    search->patience = search->refers_back ? BETWEEN_SIGNALS : patience * (search->size + INT64_C(16));
    for (size_t mark = 0; mark < 2 * groups; mark++) search->marks[mark] = 0;
    int outcome = try_each_start(search, false);
    if (outcome == TOO_LONG) outcome = search_remembering(search);
    for (size_t mark = 0; mark < 2 * groups; mark++) attempts->marks[mark][row] = search->marks[mark];
    return outcome;
}

typedef struct { Output *matched, *keys, *unsure; } Found;

/* Returns false if memory ran out or a signal came. Greedy attempts stop once half of them have been in vain. */
static bool search_rows(Search *search, const Column column, const uint32_t *rows, size_t count, size_t groups, int patience, Found found) {
    const bool may_attempt = is_straight(search);
    Attempts attempts;
    for (size_t first = 0, searched = 0; first < count; first += BATCH) {
        attempts.count = count - first < BATCH ? (uint32_t)(count - first) : BATCH;
        uint32_t *matched = output_room(found.matched, 4 * BATCH);
        Span *keys = output_room(found.keys, sizeof(Span) * groups * BATCH);
        if (!matched || !keys) return false;
        for (size_t i = 0; i < attempts.count; i++) {
            const Span span = column.spans[rows[first + i]];
            attempts.texts[i] = column.data + span.start, attempts.sizes[i] = span.end - span.start;
            if (first + i + BATCH >= count) continue;
            const At later = column.data + column.spans[rows[first + i + BATCH]].start;
            __builtin_prefetch(later), __builtin_prefetch(later + 64);
        }
        memset(attempts.outcomes, UNSURE, BATCH);
        memset(attempts.marks, 0, 2 * groups * sizeof *attempts.marks);
        if (may_attempt && searched <= BATCH + first / 2) WIDEST(attempt_rows, search, &attempts);
        for (size_t i = 0; i < attempts.count; i++) {
            int outcome = attempts.outcomes[i];
            if (outcome == UNSURE) outcome = search_row(search, &attempts, i, groups, patience), searched++;
            if (outcome == FAILED) return false;
            if (outcome == UNSURE) output_row(found.unsure, rows[first + i]);
            if (outcome != YES) continue;
            *matched++ = rows[first + i];
            for (size_t mark = 0, base = (size_t)(attempts.texts[i] - column.data); mark < 2 * groups; mark += 2) {
                const uint32_t start = attempts.marks[mark][i], end = attempts.marks[mark + 1][i];
                *keys++ = (Span){(uint32_t)base + (start < end ? start : end), (uint32_t)base + end};
            }
        }
        found.matched->size = (size_t)((uint8_t *)matched - found.matched->bytes);
        found.keys->size = (size_t)((uint8_t *)keys - found.keys->bytes);
    }
    return true;
}

KERNEL(find_matches) {
    VIEW(data); VIEW(spans); VIEW(rows); VIEW(steps); VIEW(classes); VIEW(edges);
    OUTPUT(matched); OUTPUT(keys); OUTPUT(unsure);
    const Found found = {&matched, &keys, &unsure};
    Column column;
    Search search = {0};
    size_t count, words;
    unsigned char groups, depth;
    int patience;
    if (!PyArg_ParseTuple(args, "y*y*y*(y*y*y*Ibb)i", &data, &spans, &rows, &steps, &classes, &edges,
                          &search.listed_below, &groups, &depth, &patience) ||
        !open_column(&column, &data, &spans) || !open_rows(&rows, column.count, &count) ||
        !count_items(&steps, 4, &words) || !count_items(&edges, 4, &search.edge_count))
        return NULL;
    search.steps = steps.buf, search.step_count = words / 4, search.depth = depth + 1u;
    search.classes = classes.buf, search.edges = edges.buf;
    if (!require(groups <= MOST_GROUPS && is_sound(&search, (size_t)classes.len / 256),
                 "bad program"))
        return NULL;
    if (!(search.slots = slots_for(&search))) return PyErr_NoMemory();
    search.limit = column.limit;
    find_shortcuts(&search);
    search.thread = PyEval_SaveThread();
    const bool is_complete = search_rows(&search, column, rows.buf, count, groups, patience, found);
    PyEval_RestoreThread(search.thread);
    free(search.slots);
    output_free(&search.choices);
    if (!is_complete) return PyErr_Occurred() ? NULL : PyErr_NoMemory();
    return Py_BuildValue("NNN", output_bytes(&matched), output_bytes(&keys), output_bytes(&unsure));
}

PyMethodDef backtracking_kernels[] = {EXPORT(find_matches), {0}};
