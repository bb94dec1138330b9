"""Makes keys of fields: joins their parts and folds their case."""

from streamcli import kernels
from streamcli.kernels.buffers import laid_out, patched
from streamcli.reading.batch import Column


def joined(data: bytes, parts: list[bytes]) -> Column:
    if len(parts) == 1:
        return Column(data, parts[0])
    return Column(*kernels.join_parts(data, b"".join(parts), len(parts)))


def fold_key(key: bytes) -> bytes:
    return key.decode("utf-8", "surrogateescape").casefold().encode("utf-8", "surrogateescape")


def folded(keys: Column) -> Column:
    text, spans = kernels.pack_values(keys.data, keys.spans, 0)
    lowered = kernels.lower_ascii(text)
    if text.isascii():
        return Column(lowered, spans)
    rows = kernels.non_ascii_rows(text, spans)
    more, moved = laid_out(list(map(fold_key, keys.take(rows).values())), len(lowered))
    return Column(lowered + more, patched(spans, rows, moved))
