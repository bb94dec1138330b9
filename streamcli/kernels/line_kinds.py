"""The formats that the kernel `classify_lines` tells apart."""


class LineKind:
    """The format that a line or a log's message starts like."""

    OTHER = 0  # plain text, which may have key=value pairs in it
    JSON = 1
    HAPROXY = 2
    ACCESS = 3
