"""The layout of a packet capture, whose records are packets."""

from __future__ import annotations

import re
from collections.abc import Sequence

from streamcli.columns.deferred import DeferredText
from streamcli.columns.text import Text
from streamcli.errors import InputError, ParameterError
from streamcli.formats.layout import NOWHERE, Extractor, Layout, Locator
from streamcli.formats.packets.encapsulations import unopened_topic
from streamcli.formats.packets.links import unknown_link
from streamcli.formats.packets.reader import CaptureReader, PacketBlock
from streamcli.formats.packets.values import PacketRecords, field_column, packets_of
from streamcli.formats.schema import FieldSpec, FoundField, parse_specs
from streamcli.formats.splitting import RecordWarning, Split
from streamcli.kernels.packet_layout import FIELDS, PACKET, Link, link_types
from streamcli.sources.blocks import Heading
from streamcli.sources.content import Content
from streamcli.sources.read_options import ReadOptions

_TYPES = {
    "time": "time",
    "bytes": "bytes",
    "src dst": "address",
    "sport dport ttl vlan": "number",
    "proto flags flow": "text",
}


class Capture(Layout):
    """A pcap or pcapng file.

    `body` is the offset after the headers that precede the first packet, and `section` is what
    they say. That is None if the input ends within its first header.
    """

    format = "pcap"
    unit = "packet"
    columns = FIELDS

    def __init__(self, content: Content, read_options: ReadOptions) -> None:
        super().__init__(content.source.name)
        for option in ("records", "log_format", "pattern"):
            if getattr(read_options, option):
                flag = option.replace("_", "-")
                raise ParameterError(f"{self.name} is a packet capture, so --{flag} does not apply")
        reader = CaptureReader(0, None, read_options.max_record)
        reader.pass_first_headers(content.text)
        if reader.damage:
            raise InputError(f"{self.name}: {reader.damage}")
        self.body, self.section = reader.offset, reader.section

    def field_specs(self) -> dict[str, FieldSpec]:
        """Returns the types of the fields."""
        return parse_specs(_TYPES)

    def heading(self) -> Heading:
        """Returns the heading of a sample of packets, from which a capture can be written."""
        return Heading(self.format, None)

    def may_have(self, field: str) -> bool:
        """Returns whether packets have the field. They have no numbered fields."""
        return not field or self.schema.declares(field)

    def locate(self, field: str) -> tuple[str, Locator]:
        """Locates no field in the text of a record, since fields are read from the packets."""
        return NOWHERE

    def find_fields(self, records: Text) -> dict[str, FoundField]:
        """Returns the fields that packets can have."""
        return dict.fromkeys(FIELDS, FoundField())

    def names(self, record: bytes) -> list[str]:
        """Returns the fields that one packet has."""
        return [name for name in FIELDS if b'"%s":' % name.encode() in record]

    def damage(self, record: bytes) -> str:
        """Names the link type or the encapsulation that hides a packet's headers."""
        if proto := re.search(rb'"proto":"(\d{1,5})"', record):
            return unopened_topic(int(proto[1]))
        link = re.search(rb'"link":(\d+)', record)
        return unknown_link(int(link[1])) if link else ""

    def record_extractor(self, fields: Sequence[str]) -> Extractor:
        """Returns a function that gives these fields of a column of packets."""
        names = {field: self.schema.resolve(field) or "" for field in fields}

        def extract(records: Text) -> dict[str, Text]:
            data, packets = packets_of(records)
            return {
                field: field_column(data, packets, name)
                if name in FIELDS
                else Text.all_missing(len(records))
                for field, name in names.items()
            }

        return extract


class PacketSplit(Split):
    """The records of a block of packets. Each counts as a line."""

    def __init__(self, data: bytes = b"", packets: bytes = b"") -> None:
        super().__init__(DeferredText(PacketRecords(data, packets)))
        self.lines = len(packets) // PACKET.size

    def place(self, row: int) -> int:
        """Returns the number of packets in the block before this one."""
        return row


def split_of(block: PacketBlock, *, may_have_unknown_links: bool, is_strict: bool) -> Split:
    """Returns the records of a block, with a warning for each link type that cannot be read."""
    split = PacketSplit(block.data, block.packets)
    links = link_types(block.packets).tolist() if may_have_unknown_links else []
    for link in dict.fromkeys(links):
        if link not in Link.ALL and is_strict:
            split.refuse(links.index(link), unknown_link(link))
            break
        if link not in Link.ALL:
            warning = RecordWarning(unknown_link(link), links.index(link), links.count(link))
            split.warnings += (warning,)
    return split
