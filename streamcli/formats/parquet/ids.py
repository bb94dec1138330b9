"""The ids that parquet.thrift gives the members of its structs, under the names that it uses."""


class FileMetaData:
    """The footer."""

    SCHEMA = 2
    ROW_GROUPS = 4
    KEY_VALUE_METADATA = 5
    CREATED_BY = 6


class KeyValue:
    """An entry that a writer has added to the footer."""

    KEY = 1
    VALUE = 2


class SchemaElement:
    """A node of the schema."""

    TYPE = 1
    REPETITION_TYPE = 3
    NAME = 4
    NUM_CHILDREN = 5
    CONVERTED_TYPE = 6
    LOGICAL_TYPE = 10


class IntType:
    """The details of an integer's logical type."""

    BIT_WIDTH = 1
    IS_SIGNED = 2


class TimeType:
    """The details of a time's logical type. Those of a timestamp have the same ids."""

    IS_ADJUSTED_TO_UTC = 1
    UNIT = 2


class RowGroup:
    """A row group."""

    COLUMNS = 1
    NUM_ROWS = 3


class ColumnChunk:
    """Where a chunk and its metadata are."""

    FILE_PATH = 1
    META_DATA = 3
    CRYPTO_METADATA = 8


class ColumnMetaData:
    """The metadata of a chunk."""

    TYPE = 1
    ENCODINGS = 2
    CODEC = 4
    NUM_VALUES = 5
    TOTAL_COMPRESSED_SIZE = 7
    DATA_PAGE_OFFSET = 9
    DICTIONARY_PAGE_OFFSET = 11


class PageHeader:
    """The header of any page."""

    TYPE = 1
    UNCOMPRESSED_PAGE_SIZE = 2
    COMPRESSED_PAGE_SIZE = 3
    CRC = 4
    DATA_PAGE_HEADER = 5
    DICTIONARY_PAGE_HEADER = 7
    DATA_PAGE_HEADER_V2 = 8


class DictionaryPageHeader:
    """The part of a header that only a dictionary page has."""

    NUM_VALUES = 1
    ENCODING = 2


class DataPageHeader:
    """The part of a header that only a data page of version 1 has."""

    NUM_VALUES = 1
    ENCODING = 2
    DEFINITION_LEVEL_ENCODING = 3


class DataPageHeaderV2:
    """The part of a header that only a data page of version 2 has."""

    NUM_VALUES = 1
    ENCODING = 4
    DEFINITION_LEVELS_BYTE_LENGTH = 5
    REPETITION_LEVELS_BYTE_LENGTH = 6
    IS_COMPRESSED = 7
