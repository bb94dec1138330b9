/* Reads the headers of one packet. `_Headers` in kernels/pure/packet_fields.py is the reference. */
#ifndef STREAMCLI_PACKET_HEADERS_H
#define STREAMCLI_PACKET_HEADERS_H

#include "packets.h"

enum { MISSING = -1, FIRST_ETHERTYPE = 0x0600, IPV4 = 0x0800, ARP = 0x0806, IPV6 = 0x86DD };
enum { MPLS = 0x8847, MPLS_MULTICAST = 0x8848, PPPOE = 0x8864, FIRST_PPP_CONTROL = 0x8000 };
enum { LONGEST_TRAILER = 64 };
enum { ISL_PAYLOAD = 256, UDP_PAYLOADS = 1 << 16, PAYLOAD_TYPES = 2 << 16 };
enum { ICMP = 1, TCP = 6, UDP = 17, FRAGMENT = 44, AUTHENTICATION = 51, ICMP6 = 58 };
typedef enum { UNKNOWN_LINK, ETHERNET, LINUX_COOKED, LINUX_COOKED_2, RAW_IP, LOOPBACK } LinkKind;

typedef struct { At bytes; size_t size; } Slice;
typedef struct {
    At src, dst;
    size_t address_size;
    int32_t proto, sport, dport, flags, ttl, vlan;
    bool is_isl, is_ppp_control;
} Headers;

INLINE Slice slice_from(Slice slice, size_t at) {
    at = at < slice.size ? at : slice.size;
    return (Slice){slice.bytes + at, slice.size - at};
}

INLINE At whole_at(Slice slice, size_t at, size_t size) {
    return slice.size >= at + size ? slice.bytes + at : NULL;
}

INLINE int32_t byte_at(Slice slice, size_t at) { return slice.size > at ? slice.bytes[at] : MISSING; }

INLINE int32_t short_at(Slice slice, size_t at) {
    return slice.size >= at + 2 ? slice.bytes[at] << 8 | slice.bytes[at + 1] : MISSING;
}

INLINE void read_transport(Headers *headers, Slice segment) {
    if (headers->proto == TCP || headers->proto == UDP)
        headers->sport = short_at(segment, 0), headers->dport = short_at(segment, 2);
    if (headers->proto == TCP) headers->flags = byte_at(segment, 13);
}

INLINE void read_ipv4_header(Headers *headers, Slice ip) {
    if (ip.size < 9 || ip.bytes[0] >> 4 != 4) return;
    const size_t size = 4 * (ip.bytes[0] & 15u), total = (size_t)short_at(ip, 2);
    if (size < 20 || (total && total < size)) return;
    headers->ttl = ip.bytes[8], headers->proto = byte_at(ip, 9), headers->address_size = 4;
    headers->src = whole_at(ip, 12, 4), headers->dst = whole_at(ip, 16, 4);
    if (short_at(ip, 6) & 0x1fff) return;
    if (total && total < ip.size) ip.size = total;
    read_transport(headers, slice_from(ip, size));
}

INLINE void read_ipv6_header(Headers *headers, Slice ip) {
    if (ip.size < 7 || ip.bytes[0] >> 4 != 6) return;
    headers->ttl = byte_at(ip, 7), headers->address_size = 16;
    headers->src = whole_at(ip, 8, 16), headers->dst = whole_at(ip, 24, 16);
    const size_t payload = (size_t)short_at(ip, 4);
    if (payload && 40 + payload < ip.size) ip.size = 40 + payload;
    int32_t proto = ip.bytes[6];
    size_t at = 40;
    while (proto == 0 || proto == 43 || proto == FRAGMENT || proto == AUTHENTICATION || proto == 60) {
        if (ip.size < at + 2) return;
        if (proto == FRAGMENT && short_at(ip, at + 2) >= 8) {
            headers->proto = ip.bytes[at];
            return;
        }
        const size_t units = ip.bytes[at + 1];
        const size_t size = proto == FRAGMENT ? 8 : proto == AUTHENTICATION ? 4 * (units + 2) : 8 * (units + 1);
        proto = ip.bytes[at], at += size;
    }
    headers->proto = proto;
    read_transport(headers, slice_from(ip, at));
}

/* Passes VLAN tags and a SNAP header, and returns the EtherType behind them. */
INLINE int32_t pass_tags(Headers *headers, int32_t kind, Slice *rest) {
    while (kind == 0x8100 || kind == 0x88a8 || kind == 0x9100) {
        if (headers->vlan == MISSING && rest->size >= 2) headers->vlan = short_at(*rest, 0) & 0xfff;
        kind = short_at(*rest, 2), *rest = slice_from(*rest, 4);
    }
    if (kind < FIRST_ETHERTYPE && rest->size >= 6 && !memcmp(rest->bytes, "\xaa\xaa\x03\0\0\0", 6))
        kind = short_at(*rest, 6), *rest = slice_from(*rest, 8);
    return kind;
}

/* Passes the header of a PPPoE session, and returns the EtherType of what it carries, or PPPOE. */
INLINE int32_t pass_pppoe(Headers *headers, Slice *rest) {
    const bool is_compressed = rest->size > 6 && rest->bytes[6] & 1;
    const int32_t protocol = is_compressed ? rest->bytes[6] : short_at(*rest, 6);
    *rest = slice_from(*rest, is_compressed ? 7 : 8);
    headers->is_ppp_control = protocol >= FIRST_PPP_CONTROL;
    switch (protocol) {
    case 0x21: return IPV4;
    case 0x57: return IPV6;
    case 0x281: return MPLS;
    case 0x283: return MPLS_MULTICAST;
    default: return PPPOE;
    }
}

/* Passes MPLS labels, and returns the EtherType of the IP packet behind them, or else `kind`. */
INLINE int32_t pass_labels(int32_t kind, Slice *rest, int64_t uncaptured) {
    for (bool is_last = false; !is_last; *rest = slice_from(*rest, 4)) {
        if (rest->size < 4) return kind;
        is_last = rest->bytes[2] & 1;
    }
    const int version = rest->size >= 6 ? rest->bytes[0] >> 4 : 0;
    if (version != 4 && version != 6) return kind;
    const int64_t stated = version == 4 ? short_at(*rest, 2) : 40 + short_at(*rest, 4);
    const int64_t trailer = (int64_t)rest->size + uncaptured - stated;
    return trailer < 0 || trailer > LONGEST_TRAILER ? kind : version == 4 ? IPV4 : IPV6;
}

INLINE bool starts_with_isl(Slice frame) {
    return frame.size >= 5 && (frame.bytes[0] | 2) == 3 && !memcmp(frame.bytes + 1, "\0\x0c\0\0", 4);
}

INLINE int32_t ethertype_of_family(Slice frame) {
    if (frame.size < 4) return MISSING;
    uint32_t family;
    memcpy(&family, frame.bytes, 4);
    if (__builtin_bswap32(family) < family) family = __builtin_bswap32(family);
    if (family == 10 || family == 23 || family == 24 || family == 28 || family == 30) return IPV6;
    return family == 2 ? IPV4 : MISSING;
}

INLINE LinkKind kind_of_link(uint16_t link) {
    if (link == 1) return ETHERNET;
    switch (link) {
    case 113: return LINUX_COOKED;
    case 276: return LINUX_COOKED_2;
    case 12: case 14: case 101: case 228: case 229: return RAW_IP;
    case 0: case 108: return LOOPBACK;
    default: return UNKNOWN_LINK;
    }
}

INLINE Headers headers_of(At data, const Packet *packet) {
    Headers headers = {NULL, NULL, 0, MISSING, MISSING, MISSING, MISSING, MISSING, MISSING, false, false};
    const Slice frame = {data + packet->start, packet->captured};
    const LinkKind link = kind_of_link(packet->link);
    Slice rest = frame;
    int32_t kind;
    if (link == UNKNOWN_LINK) return headers;
    if (link == RAW_IP) {
        kind = frame.size && frame.bytes[0] >> 4 == 6 ? IPV6 : IPV4;
    } else if (link == LOOPBACK) {
        kind = ethertype_of_family(frame), rest = slice_from(frame, 4);
    } else {
        rest = slice_from(frame, link == ETHERNET ? 14 : link == LINUX_COOKED ? 16 : 20);
        kind = short_at(frame, link == ETHERNET ? 12 : link == LINUX_COOKED ? 14 : 0);
        if (kind != IPV4) {
            headers.is_isl = link == ETHERNET && kind < FIRST_ETHERTYPE && starts_with_isl(frame);
            kind = pass_tags(&headers, kind, &rest);
            if (kind == PPPOE) kind = pass_pppoe(&headers, &rest);
            if (kind == MPLS || kind == MPLS_MULTICAST)
                kind = pass_labels(kind, &rest, (int64_t)packet->length - packet->captured);
        }
    }
    if (kind == IPV4) read_ipv4_header(&headers, rest);
    else if (kind == IPV6) read_ipv6_header(&headers, rest);
    else if (kind >= FIRST_ETHERTYPE) headers.proto = kind;
    return headers;
}

INLINE int32_t payload_type(const Headers *headers) {
    if (headers->is_isl) return ISL_PAYLOAD;
    if (headers->proto == UDP && headers->dport != MISSING) return UDP_PAYLOADS + headers->dport;
    return headers->is_ppp_control ? MISSING : headers->proto;
}

#endif
