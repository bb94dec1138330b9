"""Finds the layout of an input."""

from collections.abc import Sequence
from typing import NamedTuple

from streamcli.errors import InputError
from streamcli.formats.detect import detect_layout
from streamcli.formats.fields import RequestedFields
from streamcli.formats.layout import Layout
from streamcli.sources.blocks import Extent
from streamcli.sources.content import Content
from streamcli.sources.read_options import ReadOptions


def layout_of(
    content: Content, read_options: ReadOptions, requested: RequestedFields, extent: Extent
) -> Layout:
    """Returns the layout of a text file, a columnar file or a capture, but not of an archive."""
    layout = _detected(content, read_options, requested, extent)
    if read_options.multiline:
        from streamcli.formats.stated_multiline import apply_multiline

        apply_multiline(layout, read_options)
    return layout


def _detected(
    content: Content, read_options: ReadOptions, requested: RequestedFields, extent: Extent
) -> Layout:
    is_stated_capture = read_options.format == "pcap" and not content.container
    if is_stated_capture and content.text.head:
        raise InputError(f"{content.source.name} is not in the format pcap")
    if not (content.container or is_stated_capture):
        is_empty = not content.text.head and not content.text.extend()
        layout = detect_layout(content, read_options, requested, extent)
        layout.is_empty = is_empty
        layout.written_at = content.source.written_at
        return layout
    if read_options.format not in (None, "auto", content.container or "pcap"):
        raise InputError(
            f"{content.source.name} is in the format {content.container}, not {read_options.format}"
        )
    if content.container in (None, "pcap"):
        from streamcli.formats.packets.layout import Capture

        return Capture(content, read_options)
    from streamcli.formats.columnar import Columnar

    return Columnar(content, read_options.records)


class Assignment(NamedTuple):
    """A layout of an input, and the projections that read the input in it."""

    layout: Layout
    numbers: Sequence[int]  # of those projections
    overruled: Sequence[tuple[int, Layout]] = ()  # those that would have another layout alone
