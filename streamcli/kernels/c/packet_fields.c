/* Gives the fields of packets as text and as numbers. kernels/pure/packet_fields.py says how. */
#include "dates.h"
#include "packet_headers.h"

enum { TIME, BYTES, SRC, DST, PROTO, SPORT, DPORT, FLAGS, TTL, VLAN, FLOW, RECORD, FULL_RECORD };
static const char *const NAMES[] = {"time", "bytes", "src", "dst", "proto", "sport", "dport", "flags",
                                    "ttl", "vlan", "flow"};
static const char HEX[] = "0123456789abcdef";
enum { LONGEST_RECORD = 512 }; /* without the captured bytes, and with room to write a word too far */

/* Each byte in decimal with a point after it, so that an address takes no branch on its digits. */
#define DIGITS_OF(n) ((n) > 99 ? 3 : (n) > 9 ? 2 : 1)
#define OCTET(n) \
    (((uint32_t)('0' + (n) / 100) | (uint32_t)('0' + (n) / 10 % 10) << 8 | \
      (uint32_t)('0' + (n) % 10) << 16 | (uint32_t)'.' << 24) >> 8 * (3 - DIGITS_OF(n)))
#define OCTETS_4(n) OCTET(n), OCTET((n) + 1), OCTET((n) + 2), OCTET((n) + 3)
#define OCTETS_16(n) OCTETS_4(n), OCTETS_4((n) + 4), OCTETS_4((n) + 8), OCTETS_4((n) + 12)
#define OCTETS_64(n) OCTETS_16(n), OCTETS_16((n) + 16), OCTETS_16((n) + 32), OCTETS_16((n) + 48)
static const uint32_t OCTETS[] = {OCTETS_64(0), OCTETS_64(64), OCTETS_64(128), OCTETS_64(192)};

INLINE uint8_t *put_text(uint8_t *out, const char *text) {
    return (uint8_t *)memcpy(out, text, strlen(text)) + strlen(text);
}

INLINE uint8_t *put_number(uint8_t *out, uint32_t number) {
    int count = 1;
    for (uint64_t power = 10; power <= number; power *= 10) count++;
    return put_padded(out, number, count);
}

INLINE uint8_t *put_ipv4(uint8_t *out, At address) {
    for (int at = 0; at < 4; at++) {
        const uint8_t octet = address[at];
        memcpy(out, OCTETS + octet, 4);
        out += 2 + (octet > 9) + (octet > 99);
    }
    return out - 1;
}

static uint8_t *put_ipv6(uint8_t *out, At address) {
    unsigned groups[8];
    int gap = -1, gap_length = 1; /* the first of the longest runs of two or more zeros */
    for (int at = 0, run = 0; at < 8; at++) {
        groups[at] = (unsigned)address[2 * at] << 8 | address[2 * at + 1];
        run = groups[at] ? 0 : run + 1;
        if (run > gap_length) gap = at + 1 - run, gap_length = run;
    }
    if (gap == 0 && (gap_length == 6 || (gap_length == 5 && groups[5] == 0xffff)))
        return put_ipv4(put_text(out, groups[5] ? "::ffff:" : "::"), address + 12);
    for (int at = 0; at < 8; at++) {
        if (at == gap) {
            out = put_text(out, "::"), at += gap_length - 1;
            continue;
        }
        if (at && out[-1] != ':') *out++ = ':';
        for (int shift = 12; shift >= 0; shift -= 4)
            if (groups[at] >> shift || !shift) *out++ = (uint8_t)HEX[groups[at] >> shift & 15];
    }
    return out;
}

INLINE uint8_t *put_address(uint8_t *out, At address, size_t size) {
    return !address ? out : size == 4 ? put_ipv4(out, address) : put_ipv6(out, address);
}

INLINE uint8_t *put_protocol(uint8_t *out, int32_t proto) {
    switch (proto) {
    case MISSING: return out;
    case TCP: return put_text(out, "tcp");
    case UDP: return put_text(out, "udp");
    case ICMP: return put_text(out, "icmp");
    case ICMP6: return put_text(out, "icmp6");
    case ARP: return put_text(out, "arp");
    default: return put_number(out, (uint32_t)proto);
    }
}

INLINE uint8_t *put_flags(uint8_t *out, int32_t flags) {
    if (flags <= 0) return flags ? out : put_text(out, "none");
    for (int bit = 0; bit < 8; bit++) *out = (uint8_t)"FSRPAUEC"[bit], out += flags >> bit & 1;
    return out;
}

INLINE uint8_t *put_end(uint8_t *out, At address, size_t size, int32_t port) {
    *out++ = ' ';
    if (port == MISSING) return put_address(out, address, size);
    if (size == 16) *out++ = '[';
    out = put_address(out, address, size);
    if (size == 16) *out++ = ']';
    *out++ = ':';
    return put_number(out, (uint32_t)port);
}

INLINE uint8_t *put_flow(uint8_t *out, const Headers *headers) {
    if (headers->proto == MISSING || !headers->dst) return out;
    const size_t size = headers->address_size;
    const At addresses[] = {headers->src, headers->dst};
    const int32_t ports[] = {headers->dport == MISSING ? MISSING : headers->sport, headers->dport};
    const int order = memcmp(addresses[0], addresses[1], size);
    const bool lower = order ? order > 0 : ports[0] > ports[1];
    out = put_end(put_protocol(out, headers->proto), addresses[lower], size, ports[lower]);
    return put_end(out, addresses[!lower], size, ports[!lower]);
}

INLINE int64_t floor_quotient(int64_t number, int64_t divisor) {
    return number / divisor - (number % divisor < 0);
}

static uint8_t *put_time(uint8_t *out, const Packet *packet) {
    if (packet->time == NO_TIME) return out;
    const int64_t seconds = floor_quotient(packet->time, NANOS), day = floor_quotient(seconds, 86400);
    const uint32_t nanos = (uint32_t)((packet->time % NANOS + NANOS) % NANOS);
    const int digits = packet->digits == 9 ? 9 : 6;
    put_date(out, day);
    uint8_t *end = put_clock(out + 10, (uint32_t)(seconds - 86400 * day),
                             digits == 9 ? nanos : nanos / 1000, digits);
    out[10] = 'T', *end = 'Z';
    return end + 1;
}

INLINE bool is_numeric(int field) {
    return field == BYTES || field == SPORT || field == DPORT || field == TTL || field == VLAN;
}

INLINE int64_t number_of(const Packet *packet, const Headers *headers, int field) {
    switch (field) {
    case BYTES: return packet->length;
    case PROTO: return headers->proto;
    case SPORT: return headers->sport;
    case DPORT: return headers->dport;
    case TTL: return headers->ttl;
    default: return headers->vlan;
    }
}

INLINE uint8_t *put_field(uint8_t *out, const Packet *packet, const Headers *headers, int field) {
    switch (field) {
    case TIME: return put_time(out, packet);
    case SRC: return put_address(out, headers->src, headers->address_size);
    case DST: return put_address(out, headers->dst, headers->address_size);
    case PROTO: return put_protocol(out, headers->proto);
    case FLAGS: return put_flags(out, headers->flags);
    case FLOW: return put_flow(out, headers);
    }
    const int64_t number = number_of(packet, headers, field);
    return number == MISSING ? out : put_number(out, (uint32_t)number);
}

static uint8_t *put_record(uint8_t *out, At data, const Packet *packet, bool is_full) {
    const Headers headers = headers_of(data, packet);
    uint8_t *const start = out;
    for (int field = 0; field < RECORD; field++) {
        uint8_t *value = put_text(put_text(out, ",\""), NAMES[field]);
        value = put_text(value, is_numeric(field) ? "\":" : "\":\"");
        uint8_t *end = put_field(value, packet, &headers, field);
        if (end > value) out = is_numeric(field) ? end : put_text(end, "\"");
    }
    *start = '{'; /* in place of the first comma; every packet has `bytes` */
    if (is_full || kind_of_link(packet->link) == UNKNOWN_LINK)
        out = put_number(put_text(out, ",\"link\":"), packet->link);
    if (is_full) {
        out = put_text(out, ",\"data\":\"");
        for (At at = data + packet->start, end = at + packet->captured; at < end; at++)
            *out++ = (uint8_t)HEX[*at >> 4], *out++ = (uint8_t)HEX[*at & 15];
        *out++ = '"';
    }
    return put_text(out, "}");
}

INLINE void put_all(Output *text, Span *spans, At data, const Packet *packet, size_t count, int field) {
    for (size_t row = 0; row < count; row++, packet++) {
        const size_t hex_size = field == FULL_RECORD ? 2 * (size_t)packet->captured : 0;
        uint8_t *out = output_room(text, LONGEST_RECORD + hex_size);
        if (!out) return;
        if (field >= RECORD) {
            out = put_record(out, data, packet, field == FULL_RECORD);
        } else {
            const Headers headers = headers_of(data, packet);
            out = put_field(out, packet, &headers, field);
        }
        spans[row] = (Span){(uint32_t)text->size, (uint32_t)(out - text->bytes)};
        text->size = (size_t)(out - text->bytes);
    }
}

KERNEL(packet_texts) {
    VIEW(data); VIEW(packets); OUTPUT(text);
    int field;
    size_t count;
    Span *spans;
    if (!PyArg_ParseTuple(args, "y*y*i", &data, &packets, &field) ||
        !open_packets(&data, &packets, &count) || !require(field >= 0 && field <= FULL_RECORD, "bad field"))
        return NULL;
    PyObject *result = new_items(count, sizeof(Span), &spans);
    if (!result) return NULL;
    RELEASE_GIL(count);
    output_room(&text, 16 * count + LONGEST_RECORD);
    /* With a constant field, the compiler leaves out the reading of the other headers. */
    if (field == SRC) put_all(&text, spans, data.buf, packets.buf, count, SRC);
    else if (field == DST) put_all(&text, spans, data.buf, packets.buf, count, DST);
    else put_all(&text, spans, data.buf, packets.buf, count, field);
    RETAKE_GIL();
    PyObject *bytes = require(text.size < UINT32_MAX, "too long") ? output_bytes(&text) : NULL;
    return Py_BuildValue("NN", bytes, result);
}

KERNEL(packet_numbers) {
    VIEW(data); VIEW(view);
    int field;
    size_t count;
    union { double number; int64_t time; } *items;
    if (!PyArg_ParseTuple(args, "y*y*i", &data, &view, &field) || !open_packets(&data, &view, &count) ||
        !require(field == TIME || field == PROTO || is_numeric(field), "bad field"))
        return NULL;
    PyObject *result = new_items(count, 8, &items);
    if (!result) return NULL;
    const Packet *packet = view.buf;
    RELEASE_GIL(count / 4);
    for (size_t row = 0; row < count; row++, packet++) {
        if (field == TIME) {
            items[row].time = packet->time == NO_TIME ? NO_TIME : floor_quotient(packet->time, 1000);
        } else if (field == BYTES) {
            items[row].number = packet->length;
        } else {
            const Headers headers = headers_of(data.buf, packet);
            const int64_t number = number_of(packet, &headers, field);
            items[row].number = number == MISSING ? NAN : (double)number;
        }
    }
    RETAKE_GIL();
    return result;
}

KERNEL(label_payloads) {
    VIEW(data); VIEW(view); VIEW(labels);
    size_t count;
    uint8_t *items;
    if (!PyArg_ParseTuple(args, "y*y*y*", &data, &view, &labels) || !open_packets(&data, &view, &count) ||
        !require(labels.len == PAYLOAD_TYPES, "bad labels"))
        return NULL;
    PyObject *result = new_items(count, 1, &items);
    if (!result) return NULL;
    const Packet *packet = view.buf;
    RELEASE_GIL(count / 4);
    for (size_t row = 0; row < count; row++, packet++) {
        const Headers headers = headers_of(data.buf, packet);
        const int32_t type = payload_type(&headers);
        items[row] = type == MISSING ? 0 : ((At)labels.buf)[type];
    }
    RETAKE_GIL();
    return result;
}

PyMethodDef packet_field_kernels[] = {EXPORT(packet_texts), EXPORT(packet_numbers), EXPORT(label_payloads), {0}};
