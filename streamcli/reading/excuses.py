"""Says why a record could not be used. It runs for one record, so it may be slow."""

from streamcli.kernels.buffers import NO_TIME, int64s
from streamcli.kernels.pure.spellings import read_number
from streamcli.reading.batch import Column
from streamcli.reading.formats.layout import field_list, shown
from streamcli.reading.matching import Regex
from streamcli.reading.parser import Parser


def explain(parser: Parser, record: bytes) -> tuple[str, str]:
    """The reason, and the fields that the record does have."""
    options, layout, lines = parser.options, parser.layout, Column.of([record])
    if damage := layout.damage(record):
        return damage, ""
    data, found = parser.fields(lines)
    values = {name: Column(data, spans).value(0) for name, spans in found.items()}
    for name in options.all_fields:
        if not values[name]:
            return f"no field {name!r}", field_list(layout.names(record), name)
    fields = field_list(layout.names(record))
    key = b"\t".join(values[name] for name in options.field) or record
    if options.regex is not None:
        key = b"".join(Regex(options.regex).extract(Column.of([key]))[1].values())
        if not key:
            return "the regex matches an empty key", fields
    if parser.time_reader:
        stamps = parser.stamps(lines, data, found)
        if int64s(parser.time_reader.read(stamps)[0])[0] == NO_TIME:
            stamp = stamps.value(0)
            return f"{shown(stamp)} {parser.time_reader.objection(stamp)}", fields
    number = values[options.weight] if options.weight else key
    try:
        if options.weight or parser.needs.values:
            read_number(number, *parser.decimal_marks)
    except ValueError as objection:
        return f"{shown(number)} {objection}", fields
    if parser.time_reader:
        return f"{shown(stamps.value(0))} is in the future, far ahead of the other records", ""
    return "the record cannot be read", fields
