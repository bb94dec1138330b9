"""The fields that every record takes from the path of its file: `_file`, and Hive partitions."""

from streamcli.formats.fields import bytes_of

FILE_FIELD = "_file"
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def path_fields(path: str) -> dict[str, bytes]:
    """Returns the partitions on the path, and then the path itself."""
    return partitions_on(path) | {FILE_FIELD: bytes_of(path)}


def partitions_on(path: str) -> dict[str, bytes]:
    """Returns the value of each folder named `key=value` on the path."""
    fields = {}
    for folder in path.split("/")[:-1]:
        key, equals, value = folder.partition("=")
        key = key.rpartition(":")[2]  # the path of an archive's member is `archive:member`
        if key and equals:
            from urllib.parse import unquote_to_bytes

            fields[key] = b"" if value == _NULL_PARTITION else unquote_to_bytes(bytes_of(value))
    return fields
