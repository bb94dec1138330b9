/* Walks and writes the records of pcap and pcapng. kernels/pure/capture_records.py says how. */
#include "packets.h"

enum { INCOMPLETE, DESCRIPTION, BAD_BLOCK_LENGTH, BAD_TRAILER, BAD_CAPTURED_LENGTH, BAD_WIRE_LENGTH,
       BAD_INTERFACE };
enum { INTERFACE_BLOCK = 1, OBSOLETE_PACKET_BLOCK, SIMPLE_PACKET_BLOCK, ENHANCED_PACKET_BLOCK = 6,
       SECTION_BLOCK = 0x0A0D0D0A };
enum { USUAL_SNAP_LENGTH = 1 << 18, LONGEST_ON_THE_WIRE = 1 << 27, MOST_OPTIONS = 1 << 20 };

typedef struct {
    At data;
    size_t at, end, most, interface_count;
    const Interface *interfaces;
    bool is_big_endian;
    int halt;
    uint32_t number; /* that the halt concerns */
    Output *packets;
} Walk;

INLINE uint32_t word_at(const Walk *walk, size_t offset) {
    uint32_t word;
    memcpy(&word, walk->data + walk->at + offset, 4);
    return walk->is_big_endian ? __builtin_bswap32(word) : word;
}

INLINE bool halt(Walk *walk, int reason, uint32_t number) {
    walk->halt = reason, walk->number = number;
    return false;
}

INLINE bool has_bytes(Walk *walk, uint32_t size) {
    return walk->end - walk->at >= size || halt(walk, INCOMPLETE, size);
}

INLINE bool has_sound_lengths(Walk *walk, const Packet *packet, const Interface *interface) {
    const uint32_t captured = packet->captured;
    if ((captured > USUAL_SNAP_LENGTH && captured > interface->snap_length) || captured > walk->most)
        return halt(walk, BAD_CAPTURED_LENGTH, captured);
    if (packet->length < captured || packet->length > LONGEST_ON_THE_WIRE)
        return halt(walk, BAD_WIRE_LENGTH, packet->length);
    return true;
}

INLINE bool pass_record(Walk *walk) {
    if (!has_bytes(walk, 16)) return false;
    const Interface *interface = walk->interfaces;
    const int64_t time = word_at(walk, 0) * (int64_t)NANOS +
                         word_at(walk, 4) * (int64_t)(interface->digits == 9 ? 1 : 1000);
    const Packet packet = {(uint32_t)walk->at + 16, word_at(walk, 8), word_at(walk, 12),
                           interface->link, interface->digits, time};
    if (!packet.length && !packet.captured && !time) return halt(walk, BAD_WIRE_LENGTH, 0);
    if (!has_sound_lengths(walk, &packet, interface) || !has_bytes(walk, 16 + packet.captured))
        return false;
    output_add(walk->packets, &packet, sizeof packet);
    walk->at += 16 + packet.captured;
    return true;
}

INLINE int64_t nanoseconds(uint64_t ticks, const Interface *interface) {
    __int128 time = (__int128)interface->offset * NANOS;
    if (interface->ticks == 1000000) time += (__int128)ticks * 1000;
    else if (interface->ticks == NANOS) time += ticks;
    else time += (__int128)ticks * NANOS / interface->ticks;
    return time > INT64_MIN && time <= INT64_MAX ? (int64_t)time : NO_TIME;
}

INLINE bool read_packet_in_block(Walk *walk, uint32_t kind, Packet *packet) {
    uint32_t number = kind == SIMPLE_PACKET_BLOCK ? 0 : word_at(walk, 8);
    if (kind == OBSOLETE_PACKET_BLOCK) number = walk->is_big_endian ? number >> 16 : number & 0xffff;
    if (number >= walk->interface_count) return halt(walk, BAD_INTERFACE, number);
    const Interface *interface = walk->interfaces + number;
    *packet = (Packet){.link = interface->link, .digits = interface->digits, .time = NO_TIME};
    if (kind == SIMPLE_PACKET_BLOCK) {
        const uint32_t snap_length = interface->snap_length;
        packet->start = (uint32_t)walk->at + 12, packet->length = word_at(walk, 8);
        packet->captured = snap_length && snap_length < packet->length ? snap_length : packet->length;
    } else {
        packet->start = (uint32_t)walk->at + 28;
        packet->captured = word_at(walk, 20), packet->length = word_at(walk, 24);
        packet->time = nanoseconds((uint64_t)word_at(walk, 12) << 32 | word_at(walk, 16), interface);
    }
    return has_sound_lengths(walk, packet, interface);
}

INLINE bool pass_block(Walk *walk) {
    if (!has_bytes(walk, 12)) return false;
    const uint32_t kind = word_at(walk, 0), size = word_at(walk, 4);
    if (kind == SECTION_BLOCK) return halt(walk, DESCRIPTION, 0);
    const bool has_packet = kind == ENHANCED_PACKET_BLOCK || kind == SIMPLE_PACKET_BLOCK ||
                            kind == OBSOLETE_PACKET_BLOCK;
    const uint32_t head = kind == SIMPLE_PACKET_BLOCK ? 12 : has_packet ? 28 : 8;
    if (size % 4 || size < head + 4 || size > walk->most) return halt(walk, BAD_BLOCK_LENGTH, size);
    Packet packet = {0};
    if (has_packet) {
        if (!has_bytes(walk, head) || !read_packet_in_block(walk, kind, &packet)) return false;
        const int64_t spare = (int64_t)size - head - 4 - packet.captured;
        if (spare < 0 || spare > MOST_OPTIONS) return halt(walk, BAD_BLOCK_LENGTH, size);
    }
    if (!has_bytes(walk, size)) return false;
    if (word_at(walk, size - 4) != size) return halt(walk, BAD_TRAILER, size);
    if (kind == INTERFACE_BLOCK) return halt(walk, DESCRIPTION, size);
    if (has_packet) output_add(walk->packets, &packet, sizeof packet);
    walk->at += size;
    return true;
}

KEYWORD_KERNEL(split_packets) {
    KEYWORDS("", "", "", "", "is_pcapng", "is_big_endian");
    VIEW(data); VIEW(interfaces); OUTPUT(packets);
    Py_ssize_t start, most;
    int is_pcapng, is_big_endian;
    size_t count;
    if (!PARSE_KEYWORDS("y*ny*n$pp", &data, &start, &interfaces, &most, &is_pcapng, &is_big_endian) ||
        !count_items(&interfaces, sizeof(Interface), &count) ||
        !require(start >= 0 && start <= data.len && most >= 0 && data.len < INT32_MAX, "bad range") ||
        !require(is_pcapng || count, "no interface"))
        return NULL;
    Walk walk = {.data = data.buf, .at = (size_t)start, .end = (size_t)data.len, .most = (size_t)most,
                 .interface_count = count, .interfaces = interfaces.buf,
                 .is_big_endian = is_big_endian, .packets = &packets};
    for (size_t at = 0; at < count; at++)
        if (!require(walk.interfaces[at].ticks, "an interface has no ticks")) return NULL;
    RELEASE_GIL((walk.end - walk.at) / 64);
    if (is_pcapng) while (pass_block(&walk)) continue;
    else while (pass_record(&walk)) continue;
    RETAKE_GIL();
    return Py_BuildValue("NniI", output_bytes(&packets), (Py_ssize_t)walk.at, walk.halt, walk.number);
}

static void add_pcap_record(Output *out, At data, const Packet *packet, uint64_t ticks, int digits) {
    const uint64_t per_second = digits == 9 ? NANOS : 1000000, seconds = ticks / per_second;
    const uint32_t head[] = {seconds > UINT32_MAX ? UINT32_MAX : (uint32_t)seconds,
                             (uint32_t)(ticks % per_second), packet->captured, packet->length};
    output_add(out, head, sizeof head);
    output_add(out, data + packet->start, packet->captured);
}

static void add_block(Output *out, At data, const Packet *packet, uint64_t ticks, size_t interface) {
    const uint32_t padding = -packet->captured % 4, size = 32 + packet->captured + padding;
    const uint32_t head[] = {ENHANCED_PACKET_BLOCK, size, (uint32_t)interface, (uint32_t)(ticks >> 32),
                             (uint32_t)ticks, packet->captured, packet->length};
    output_add(out, head, sizeof head);
    output_add(out, data + packet->start, packet->captured);
    output_add(out, "\0\0\0", padding);
    output_add(out, &size, 4);
}

KERNEL(write_packets) {
    VIEW(data); VIEW(view); VIEW(links); OUTPUT(out);
    int digits;
    size_t count, link_count;
    if (!PyArg_ParseTuple(args, "y*y*iy*", &data, &view, &digits, &links) ||
        !open_packets(&data, &view, &count) || !count_items(&links, 2, &link_count) ||
        !require(digits == 6 || digits == 9, "bad digits"))
        return NULL;
    const Packet *packet = view.buf;
    const uint16_t *link_of = links.buf;
    bool has_interfaces = true;
    RELEASE_GIL(count);
    for (size_t row = 0; row < count; row++, packet++) {
        const uint64_t nanos = packet->time < 0 ? 0 : (uint64_t)packet->time;
        const uint64_t ticks = digits == 9 ? nanos : nanos / 1000;
        size_t interface = 0;
        while (interface < link_count && link_of[interface] != packet->link) interface++;
        if (!link_count) add_pcap_record(&out, data.buf, packet, ticks, digits);
        else if (interface < link_count) add_block(&out, data.buf, packet, ticks, interface);
        else has_interfaces = false;
    }
    RETAKE_GIL();
    return require(has_interfaces, "a link type has no interface") ? output_bytes(&out) : NULL;
}

PyMethodDef capture_record_kernels[] = {KEYWORD_EXPORT(split_packets), EXPORT(write_packets), {0}};
