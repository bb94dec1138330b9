/* Turns JSON documents into JSON Lines, a chunk at a time. kernels/pure/documents.py says how. */
#include "kernels.h"

enum { BETWEEN, CONTAINER, STRING, BARE };
enum { DEEPEST_PATH = 62 };

typedef struct {
    int64_t depth, in_string, is_escaped, record, record_depth, path_depth, arrays, matched, key_at,
        is_armed, is_found, is_empty, in_list;
} State;

typedef struct { At names; int64_t length; bool writes_parents; } Path;

/* Copies a record of brackets, without its line ends and indents, and returns where it stops. */
INLINE At copy_with(State *state, At at, At end, uint8_t **output, Equal64 equal, Parity parity) {
    At from = at;
    uint8_t *out = *output, padded[64];
    int64_t depth = state->record_depth;
    uint64_t inside = 0 - (uint64_t)state->in_string, escaped = (uint64_t)state->is_escaped;
    for (size_t size; at < end && depth; at += size) {
        size = end - at < 64 ? (size_t)(end - at) : 64;
        At bytes = size < 64 ? memcpy(memset(padded, 0, 64), at, size) : at;
        uint64_t hidden = escaped;
        escaped = 0;
        for (uint64_t slashes = equal(bytes, '\\') & ~hidden; slashes; slashes &= ~hidden) {
            const uint64_t slash = slashes & (0 - slashes);
            escaped = slash >> (size - 1);
            hidden |= slash << 1;
            slashes ^= slash;
        }
        const uint64_t quoted = parity(equal(bytes, '"') & ~hidden) ^ inside;
        uint64_t marks = equal(bytes, '{') | equal(bytes, '}') | equal(bytes, '[') |
                         equal(bytes, ']') | equal(bytes, '\n') | equal(bytes, '\r');
        inside = 0 - (quoted >> 63);
        for (marks &= ~quoted; marks && depth; marks &= marks - 1) {
            At mark = at + __builtin_ctzll(marks);
            if (*mark < ' ') {
                if (mark < from) continue;
                if (mark - from <= 32 && end - from >= 32) memcpy(out, from, 32);
                else memcpy(out, from, (size_t)(mark - from));
                out += mark - from;
                for (from = mark + 1; from < end && is_space(*from);) from++;
                state->is_armed = from == end;
            } else if (!(depth += *mark & 2 ? 1 : -1)) { /* that bit tells [{ from ]} */
                end = mark + 1;
                inside = escaped = 0;
            }
        }
    }
    memcpy(out, from, (size_t)(end - from));
    *output = out + (end - from);
    state->record_depth = depth;
    state->in_string = inside & 1;
    state->is_escaped = (int64_t)escaped;
    return end;
}

#ifdef AVX2
AVX2 static At copy_avx2(State *state, At at, At end, uint8_t **out) {
    return copy_with(state, at, end, out, equal64_avx2, parity_avx2);
}
#endif

static At copy(State *state, At at, At end, uint8_t **out) {
    return copy_with(state, at, end, out, equal64, parity);
}

INLINE bool closes(State *state, uint8_t byte) {
    const bool is_quote = byte == '"' && !state->is_escaped;
    state->is_escaped = byte == '\\' && !state->is_escaped;
    return is_quote;
}

/* Whether the innermost container that is on the path is an object. */
INLINE bool is_in_parent(const State *state) {
    return state->path_depth > 0 && !(state->arrays >> (state->path_depth - 1) & 1);
}

INLINE uint8_t *write_parent(const State *state, Path path, uint8_t *out, const void *text,
                             size_t length) {
    if (!path.writes_parents || !is_in_parent(state)) return out;
    return (uint8_t *)memcpy(out, text, length) + length;
}

static uint8_t *open_container(State *state, uint8_t byte, Path path, uint8_t *out) {
    const bool is_array = byte == '[', is_member = is_in_parent(state);
    const bool is_last = is_member && state->key_at == path.length;
    state->is_empty = 0;
    const bool is_named = state->is_armed && (is_array || !is_last);
    if (state->depth == state->path_depth && state->depth < DEEPEST_PATH && (is_named || !is_member)) {
        const int64_t bit = (int64_t)1 << state->path_depth;
        out = write_parent(state, path, out, "null\n", 5);
        state->arrays = (state->arrays & (bit - 1)) | (is_array ? bit : 0);
        state->path_depth++;
        state->matched += !is_array;
        state->is_empty = is_array;
        state->in_list = is_array && (is_last || !path.length);
        state->is_found |= state->in_list;
        out = write_parent(state, path, out, " ", 1);
    }
    state->depth++;
    state->is_armed = 0;
    return write_parent(state, path, out, &byte, 1);
}

static uint8_t *close_container(State *state, uint8_t byte, Path path, uint8_t *out) {
    out = write_parent(state, path, out, &byte, 1);
    if (state->depth == state->path_depth && state->depth > 0) {
        out = write_parent(state, path, out, "\n", 1);
        if (!is_in_parent(state)) {
            state->is_found |= state->is_empty && state->matched;
        } else if (!--state->matched) {
            if (!state->is_found) *out++ = '?', *out++ = '\n';
            state->is_found = 0;
        }
        state->path_depth--;
        state->is_empty = state->in_list = 0;
        out = write_parent(state, path, out, ",", 1);
    }
    state->depth--;
    state->is_armed = 0;
    return out;
}

/* Takes a byte outside the records, and writes at most seven. */
static uint8_t *take_outside(State *state, uint8_t byte, Path path, uint8_t *out) {
    if (state->in_string) {
        state->in_string = !closes(state, byte);
        bool goes_on = state->key_at >= 0 && state->key_at < path.length &&
                       path.names[state->key_at] == (state->in_string ? byte : 0);
        state->key_at = goes_on ? state->key_at + 1 : -1;
        if (byte == '\n' || byte == '\r') return out;
    } else if (byte == '"') {
        int64_t start = 0;
        for (int64_t name = 1; name < state->matched && start < path.length;)
            name += !path.names[start++];
        state->in_string = 1;
        state->is_armed = state->is_empty = 0;
        state->key_at = state->depth == state->path_depth && is_in_parent(state) ? start : -1;
    } else if (byte == '{' || byte == '[') {
        return open_container(state, byte, path, out);
    } else if (byte == '}' || byte == ']') {
        return close_container(state, byte, path, out);
    } else if (is_space(byte)) {
        return out;
    } else {
        state->is_empty = 0;
        state->is_armed = byte == ':' && state->key_at > 0;
    }
    return write_parent(state, path, out, &byte, 1);
}

INLINE bool starts_record(const State *state, uint8_t byte, bool has_path) {
    if (state->in_string || (state->depth && !state->in_list) || is_space(byte) || byte == ',')
        return false;
    return state->depth ? !is_one_of(byte, "]}") : byte != '[' && !(byte == '{' && has_path);
}

KEYWORD_KERNEL(json_lines) {
    KEYWORDS("", "", "", "writes_parents");
    VIEW(data); VIEW(held); VIEW(names); OUTPUT(lines);
    State state;
    uint8_t *out;
    int writes_parents = 0;
    if (!PARSE_KEYWORDS("y*w*y*|$p", &data, &held, &names, &writes_parents) ||
        !require(held.len == sizeof state, "bad state"))
        return NULL;
    memcpy(&state, held.buf, sizeof state);
    if (!require(state.path_depth >= 0 && state.path_depth <= DEEPEST_PATH, "bad state")) return NULL;
    const Path path = {names.buf, names.len, writes_parents};
    if (!(out = output_room(&lines, (writes_parents ? 8 : 3) * (size_t)data.len + 64)))
        return PyErr_NoMemory();
    RELEASE_GIL(data.len);
    for (At at = data.buf, end = at + data.len; at < end;) {
        const uint8_t byte = *at;
        bool ends = false;
        if (state.record == CONTAINER && state.is_armed && is_space(byte)) {
            at++; /* an indent that the last chunk began */
        } else if (state.record == CONTAINER) {
            state.is_armed = 0;
            at = FASTEST(copy, &state, at, end, &out);
            ends = !state.record_depth;
        } else if (state.record == STRING) {
            ends = closes(&state, *out++ = *at++);
        } else if (state.record == BARE) {
            if (!(ends = is_space(byte) || is_one_of(byte, ",[]{}\""))) *out++ = *at++;
        } else if (starts_record(&state, byte, path.length)) {
            state.record = is_one_of(byte, "{[") ? CONTAINER : byte == '"' ? STRING : BARE;
            state.record_depth = 1;
            state.is_armed = 0;
            if (path.length && !state.depth) *out++ = '?';
            *out++ = *at++;
        } else {
            out = take_outside(&state, *at++, path, out);
        }
        if (ends) *out++ = '\n', state.record = BETWEEN;
    }
    lines.size = (size_t)(out - lines.bytes);
    RETAKE_GIL();
    memcpy(held.buf, &state, sizeof state);
    return output_bytes(&lines);
}

PyMethodDef document_kernels[] = {KEYWORD_EXPORT(json_lines), {0}};
