"""The reference implementations, under the same names as the compiled module exports."""

from streamcli.kernels.pure.app_lines import fit_app_lines
from streamcli.kernels.pure.automaton import run_automaton
from streamcli.kernels.pure.backtracking import find_matches
from streamcli.kernels.pure.bit_matrix import (
    matrix_add,
    matrix_add_coupons,
    matrix_counts,
    matrix_decode,
    matrix_encode,
)
from streamcli.kernels.pure.bloom import (
    bloom_add,
    bloom_filled,
    bloom_find,
    bloom_merge,
    bloom_remove,
)
from streamcli.kernels.pure.candidates import candidate_rows
from streamcli.kernels.pure.capture_records import split_packets, write_packets
from streamcli.kernels.pure.columns import (
    any_padded,
    join_parts,
    join_values,
    list_values,
    lower_ascii,
    pack_values,
    rows_containing,
    rows_starting,
    through_ends,
    with_returns,
)
from streamcli.kernels.pure.comparing import (
    extreme_addresses,
    extreme_texts,
    find_words,
    order_addresses,
    order_numbers,
    order_texts,
    rows_among,
)
from streamcli.kernels.pure.counters import counters_add, counters_least, counters_merge
from streamcli.kernels.pure.distinct import (
    count_bytes,
    fm_add,
    hll_add,
    hll_add_coupons,
    hll_coupons,
    max_bytes,
    theta_rows,
    theta_values,
)
from streamcli.kernels.pure.documents import json_lines
from streamcli.kernels.pure.encoded_top import count_encoded
from streamcli.kernels.pure.fields import (
    extract_access,
    extract_app,
    extract_csv,
    extract_delimited,
    extract_json,
    extract_logfmt,
    extract_template,
    extract_tsv,
    extract_words,
)
from streamcli.kernels.pure.foreign import (
    even_spans,
    format_integers,
    integer_rows,
    pack_keys,
    pack_views,
    spans_between,
    unset_rows,
)
from streamcli.kernels.pure.group_table import (
    GroupTable,
    add_by_group,
    add_columns,
    equal_runs,
    rows_above,
)
from streamcli.kernels.pure.hashing import hash_keys
from streamcli.kernels.pure.key_set import KeySet
from streamcli.kernels.pure.key_totals import merge_key_totals
from streamcli.kernels.pure.lines import classify_lines, logfmt_keys
from streamcli.kernels.pure.multiline import first_lines, join_lines
from streamcli.kernels.pure.number_parsing import long_remainders, read_numbers, remainder_sums
from streamcli.kernels.pure.numbers import add_weights, exact_sums, first_negative, log_buckets
from streamcli.kernels.pure.packet_fields import label_payloads, packet_numbers, packet_texts
from streamcli.kernels.pure.packing import (
    decode_counts,
    encode_counts,
    front_code,
    front_decode,
    pool_sets,
    sorted_rows,
    unpool_sets,
)
from streamcli.kernels.pure.pairs import (
    calculate,
    compare_addresses,
    compare_numbers,
    compare_texts,
    compare_times,
    seconds_between,
)
from streamcli.kernels.pure.parquet_pages import (
    prefixed_spans,
    shift_spans,
    unpack_runs,
    zeros_in_runs,
)
from streamcli.kernels.pure.ranking import rank_candidates
from streamcli.kernels.pure.record_store import RecordStore
from streamcli.kernels.pure.rendering import (
    escape_values,
    format_numbers,
    join_rows,
    rows_not_utf8,
    run_of_each_row,
    run_spans,
)
from streamcli.kernels.pure.ribbon import partition_hashes, ribbon_find, ribbon_solve
from streamcli.kernels.pure.row_checks import flawed_rows
from streamcli.kernels.pure.rows import (
    count_texts,
    gather,
    label_rows,
    mark_rows,
    marked_positions,
    other_rows,
    rows_with,
    scatter,
    sort_labels,
    unusable_rows,
)
from streamcli.kernels.pure.sampling import (
    chance_rows,
    draw_from_two,
    keyed_rows,
    reservoir_level,
    reservoir_rows,
    row_places,
    weighted_rows,
)
from streamcli.kernels.pure.sets import RecentKeys, WordSet
from streamcli.kernels.pure.shapes import apply_shape
from streamcli.kernels.pure.snappy import decompress_snappy
from streamcli.kernels.pure.splitting import split_records
from streamcli.kernels.pure.stored import format_times, widen_numbers, widen_times
from streamcli.kernels.pure.tally import Tally, tally_keys
from streamcli.kernels.pure.thrift import read_thrift
from streamcli.kernels.pure.times import (
    cycle_slots,
    earliest_time,
    floor_times,
    follow_times,
    format_local_times,
    late_rows,
    newest_time,
)
from streamcli.kernels.pure.timestamps import read_timestamps
from streamcli.kernels.pure.units import read_quantities

__all__ = [
    "FLAVOUR",
    "GroupTable",
    "KeySet",
    "RecentKeys",
    "RecordStore",
    "Tally",
    "WordSet",
    "add_by_group",
    "add_columns",
    "add_weights",
    "any_padded",
    "apply_shape",
    "bloom_add",
    "bloom_filled",
    "bloom_find",
    "bloom_merge",
    "bloom_remove",
    "calculate",
    "candidate_rows",
    "chance_rows",
    "classify_lines",
    "compare_addresses",
    "compare_numbers",
    "compare_texts",
    "compare_times",
    "count_bytes",
    "count_encoded",
    "count_texts",
    "counters_add",
    "counters_least",
    "counters_merge",
    "cycle_slots",
    "decode_counts",
    "decompress_snappy",
    "draw_from_two",
    "earliest_time",
    "encode_counts",
    "equal_runs",
    "escape_values",
    "even_spans",
    "exact_sums",
    "extract_access",
    "extract_app",
    "extract_csv",
    "extract_delimited",
    "extract_json",
    "extract_logfmt",
    "extract_template",
    "extract_tsv",
    "extract_words",
    "extreme_addresses",
    "extreme_texts",
    "find_matches",
    "find_words",
    "first_lines",
    "first_negative",
    "fit_app_lines",
    "flawed_rows",
    "floor_times",
    "fm_add",
    "follow_times",
    "format_integers",
    "format_local_times",
    "format_numbers",
    "format_times",
    "front_code",
    "front_decode",
    "gather",
    "hash_keys",
    "hll_add",
    "hll_add_coupons",
    "hll_coupons",
    "integer_rows",
    "join_lines",
    "join_parts",
    "join_rows",
    "join_values",
    "json_lines",
    "keyed_rows",
    "label_payloads",
    "label_rows",
    "late_rows",
    "list_values",
    "log_buckets",
    "logfmt_keys",
    "long_remainders",
    "lower_ascii",
    "mark_rows",
    "marked_positions",
    "matrix_add",
    "matrix_add_coupons",
    "matrix_counts",
    "matrix_decode",
    "matrix_encode",
    "max_bytes",
    "merge_key_totals",
    "newest_time",
    "order_addresses",
    "order_numbers",
    "order_texts",
    "other_rows",
    "pack_keys",
    "pack_values",
    "pack_views",
    "packet_numbers",
    "packet_texts",
    "partition_hashes",
    "pool_sets",
    "prefixed_spans",
    "rank_candidates",
    "read_numbers",
    "read_quantities",
    "read_thrift",
    "read_timestamps",
    "release_freed_blocks",
    "remainder_sums",
    "reservoir_level",
    "reservoir_rows",
    "reuse_freed_blocks",
    "ribbon_find",
    "ribbon_solve",
    "row_places",
    "rows_above",
    "rows_among",
    "rows_containing",
    "rows_not_utf8",
    "rows_starting",
    "rows_with",
    "run_automaton",
    "run_of_each_row",
    "run_spans",
    "scatter",
    "seconds_between",
    "shift_spans",
    "sort_labels",
    "sorted_rows",
    "spans_between",
    "split_packets",
    "split_records",
    "tally_keys",
    "theta_rows",
    "theta_values",
    "through_ends",
    "unpack_runs",
    "unpool_sets",
    "unset_rows",
    "unusable_rows",
    "weighted_rows",
    "widen_numbers",
    "widen_times",
    "with_returns",
    "write_packets",
    "zeros_in_runs",
]

FLAVOUR = "pure"


def release_freed_blocks() -> None:
    """Does nothing here. Compiled, it has malloc give its unused pages back to the system."""


def reuse_freed_blocks() -> None:
    """Does nothing here. Compiled, it has malloc keep freed buffers, which saves page faults."""
