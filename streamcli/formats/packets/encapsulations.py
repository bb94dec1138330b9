"""Finds the packets that carry another packet in a way that is not opened, for a warning.

Their fields are those of the outer headers, so a question about addresses or ports would
otherwise pass over the traffic inside them in silence.
"""

from streamcli import kernels
from streamcli.formats.packets.reader import PacketBlock
from streamcli.formats.splitting import RecordWarning
from streamcli.kernels.packet_layout import ISL_PAYLOAD, PAYLOAD_TYPES, UDP_PAYLOADS

_BELOW_IP = {
    "MPLS around anything but IP": (0x8847, 0x8848),
    "PPPoE around anything but plain IP or MPLS": (0x8864,),
    "802.1ah (MAC-in-MAC)": (0x88E7,),
    "MACsec": (0x88E5,),
    "an 802.1BR E-Tag": (0x893F,),
    "an 802.1CB R-Tag": (0xF1C1,),
    "a VN-Tag": (0x8926,),
    "a switch's own tag": (0x8899, 0x8909, 0x9200, 0x9300, 0xD28B, 0xDADA),
    "Cisco ISL": (ISL_PAYLOAD,),
    "FabricPath": (0x8903,),
    "TRILL": (0x22F3,),
    "NSH": (0x894F,),
    "HSR": (0x892F,),
    "batman-adv": (0x4305,),
    "bridged Ethernet": (0x6558,),
    "PPP": (0x880B,),
    "6LoWPAN": (0xA0ED,),
}
_IN_IP = {
    "IP in IP": (4, 41),
    "GRE": (47,),
    "IPsec": (50, 51, UDP_PAYLOADS + 4500),
    "IPComp": (108,),
    "EtherIP": (97, 143),
    "L2TP": (115, UDP_PAYLOADS + 1701),
    "MPLS in IP": (137, UDP_PAYLOADS + 6635),
    "VXLAN": (UDP_PAYLOADS + 4789, UDP_PAYLOADS + 4790, UDP_PAYLOADS + 8472),
    "Geneve": (UDP_PAYLOADS + 6081,),
    "GTP-U": (UDP_PAYLOADS + 2152,),
    "CAPWAP": (UDP_PAYLOADS + 5247,),
    "Teredo": (UDP_PAYLOADS + 3544,),
}
_TOPICS = [
    f"streamcli does not open {name}, so the packet {consequence}"
    for names, consequence in (
        (_BELOW_IP, "has no addresses or ports"),
        (_IN_IP, "has only the fields of its outer headers"),
    )
    for name in names
]


def _labels() -> bytes:
    """Returns for each payload type the number of its topic, counted from 1, or else 0."""
    labels = bytearray(PAYLOAD_TYPES)
    for label, payloads in enumerate([*_BELOW_IP.values(), *_IN_IP.values()], 1):
        for payload in payloads:
            labels[payload] = label
    return bytes(labels)


_LABELS = _labels()


def unopened_topic(proto: int) -> str:
    """Says what a packet with this `proto` hides, or returns "" if it is no encapsulation."""
    return _TOPICS[label - 1] if (label := _LABELS[proto]) else ""


def unopened_in(block: PacketBlock) -> tuple[RecordWarning, ...]:
    """Returns a warning for each kind of encapsulation in the block that is not opened."""
    labels = kernels.label_payloads(block.data, block.packets, _LABELS)
    if labels == bytes(len(labels)):
        return ()
    return tuple(
        RecordWarning(topic, labels.index(label), labels.count(label))
        for label, topic in enumerate(_TOPICS, 1)
        if label in labels
    )
