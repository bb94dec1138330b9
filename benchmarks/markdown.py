"""Tables as the docs have them."""

from collections.abc import Iterable


def print_table(rows: Iterable[list[str]]) -> None:
    """The first row has the headers. Each row shows as soon as it is measured."""
    print()
    for number, row in enumerate(rows):
        print(f"| {' | '.join(row)} |", flush=True)
        if not number:
            print("|---" * len(row) + "|")
