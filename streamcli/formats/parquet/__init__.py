"""Reads Parquet files.

A file is a series of row groups, and a footer that describes them. A row group has a chunk for each
column, and a chunk is a series of pages, which are compressed one by one.

- `reader.py` cuts row groups into pieces, and chooses the decoder of each chunk.
- `footer.py`, `schema.py` and `arrow_schema.py` read the metadata, through `thrift.py` and
  `ids.py`. `types.py` says what the type of a column means.
- `chunks.py`, `pages.py` and `codecs.py` are the built-in decoder.
- `arrow_columns.py` has pyarrow decode the other chunks. `arrow_int96.py` is for its INT96 times.
"""
