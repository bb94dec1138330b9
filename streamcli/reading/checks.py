"""Input options that did not come through the command line are checked here."""

from streamcli.errors import ParameterError
from streamcli.reading.options import FORMATS, InputOptions


def check_options(options: InputOptions) -> InputOptions:
    if options.format not in FORMATS or options.delimiter == "" or not all(options.all_fields):
        raise ParameterError("an option of its input is malformed")
    b"\0\0\0\0".decode(options.encoding or "utf-8", "ignore")
    for pattern in (*options.match, *options.exclude, *filter(None, [options.regex])):
        from streamcli.reading.matching import compiled

        compiled(pattern)
    if options.time:
        from streamcli.reading.stamp_layouts import stated_layouts
        from streamcli.reading.times import zone_named

        stated_layouts(options.time_format or "%s")
        zone_named(options.timezone)
    return options
