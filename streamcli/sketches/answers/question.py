"""What is asked of a sketch."""

from typing import NamedTuple


class Question(NamedTuple):
    """The options that shape an answer. None of them changes the sketch."""

    confidence: float | None = None  # None for the sketch's own
    k: int | None = None
    threshold: float | None = None
    min_count: float | None = None
    keys: tuple[bytes, ...] | None = None
    quantiles: tuple[float, ...] = (0.5, 0.9, 0.99)
    top_groups: int | None = None
    groups_above: float | None = None
    sort: str | None = None  # "records", "key", a figure's name, or a quantile such as "p99"
    reverse: bool = False
    share: bool = False  # changes are those of each key's share of its total
    can_verify: bool = True  # whether a note may recommend --verify, which groups do not have

    def of_all_groups(self) -> "Question":
        """Returns the same question, without any choice among the groups."""
        return self._replace(top_groups=None, groups_above=None, sort=None, reverse=False)

    def confidence_or(self, default: float) -> float:
        """Returns the confidence that was asked for, or else the sketch's own."""
        return self.confidence or default

    @property
    def has_cutoff(self) -> bool:
        """Whether a key must reach a share or a count to be listed."""
        return self.threshold is not None or self.min_count is not None


def quantile_name(q: float) -> str:
    """Returns the name under which a quantile is printed, such as p99."""
    return f"p{q * 100:.10g}"
