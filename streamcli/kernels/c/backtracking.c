/* Finds what a regular expression matches, by trying a program's choices in turn. */
#include "kernels.h"

enum { RUN, FORK, JUMP, MARK, START, END, EDGE, MATCH };
enum { NO, YES, UNSURE, MOST_CHOICES = 1024 };

typedef struct { uint32_t operation, a, b, c; } Step;
typedef struct { const Step *steps; const uint8_t (*classes)[256]; } Program;
typedef struct { uint32_t step, least, at; Span marks; } Choice;

static bool is_sound(const Step *steps, size_t count, size_t classes) {
    for (size_t i = 0; i < count; i++) {
        Step step = steps[i];
        bool has_class = step.operation == RUN || step.operation == EDGE;
        bool leads_on = step.operation == FORK || step.operation == JUMP;
        if (step.operation > MATCH || (has_class && step.a >= classes) ||
            (leads_on && (step.a >= count || step.b >= count)))
            return false;
    }
    return count && steps[count - 1].operation == MATCH;
}

INLINE int match_at(Program program, const uint8_t *text, uint32_t size, uint32_t start,
                    Span *key) {
    Choice choices[MOST_CHOICES], *top = choices;
    Span marks = {0, 0};
    for (uint32_t next = 0, at = start;;) {
        const Step step = program.steps[next++];
        bool holds = true;
        if (step.operation == RUN) {
            const uint8_t *is_in = program.classes[step.a];
            uint32_t from = at, most = size - at < step.c ? size : at + step.c;
            while (at < most && is_in[text[at]] == YES) at++;
            if (at < most && is_in[text[at]] == UNSURE) return UNSURE;
            holds = at - from >= step.b;
            if (at - from > step.b) *top++ = (Choice){next, from + step.b, at - 1, marks};
        } else if (step.operation == FORK || step.operation == JUMP) {
            if (step.operation == FORK) *top++ = (Choice){step.b, at, at, marks};
            next = step.a;
        } else if (step.operation == MARK) {
            marks = (Span){step.a && marks.start <= at ? marks.start : at, at};
        } else if (step.operation == EDGE) {
            const uint8_t *is_in = program.classes[step.a];
            int before = at ? is_in[text[at - 1]] : NO, after = at < size ? is_in[text[at]] : NO;
            if (before == UNSURE || after == UNSURE) return UNSURE;
            holds = before != after;
        } else if (step.operation == MATCH) {
            *key = step.a ? marks : (Span){start, at};
            return YES;
        } else {
            if (step.operation == END && at < size && text[at] == '\n') return UNSURE;
            holds = at == (step.operation == START ? 0 : size);
        }
        if (top == choices + MOST_CHOICES) return UNSURE;
        if (holds) continue;
        if (top == choices) return NO;
        next = top[-1].step, at = top[-1].at, marks = top[-1].marks;
        if (top[-1].at-- == top[-1].least) top--;
    }
}

static int search(Program program, const uint8_t *text, uint32_t size, Span *key) {
    const Step *first = program.steps + (program.steps->operation == MARK);
    const uint8_t *may_start =
        first->operation == RUN && first->b ? program.classes[first->a] : NULL;
    for (uint32_t start = 0; start <= (first->operation == START ? 0 : size); start++) {
        while (may_start && start < size && !may_start[text[start]]) start++;
        int outcome = match_at(program, text, size, start, key);
        if (outcome != NO) return outcome;
    }
    return NO;
}

KERNEL(find_matches) {
    VIEW(data); VIEW(spans); VIEW(rows); VIEW(steps); VIEW(classes);
    OUTPUT(matched); OUTPUT(keys); OUTPUT(unsure);
    Column column;
    size_t count, words;
    if (!PyArg_ParseTuple(args, "y*y*y*y*y*", &data, &spans, &rows, &steps, &classes) ||
        !open_column(&column, &data, &spans) || !open_rows(&rows, column.count, &count) ||
        !count_items(&steps, 4, &words) ||
        !require(is_sound(steps.buf, words / 4, (size_t)classes.len / 256), "bad program"))
        return NULL;
    RELEASE_GIL(count);
    for (size_t i = 0; i < count; i++) {
        uint32_t row = ((const uint32_t *)rows.buf)[i];
        Span span = column.spans[row], key;
        Program program = {steps.buf, classes.buf};
        int outcome = search(program, column.data + span.start, span.end - span.start, &key);
        if (outcome == UNSURE) output_row(&unsure, row);
        if (outcome != YES) continue;
        output_row(&matched, row);
        output_add(&keys, &(Span){span.start + key.start, span.start + key.end}, sizeof(Span));
    }
    RETAKE_GIL();
    return Py_BuildValue("NNN", output_bytes(&matched), output_bytes(&keys), output_bytes(&unsure));
}

PyMethodDef backtracking_kernels[] = {EXPORT(find_matches), {0}};
