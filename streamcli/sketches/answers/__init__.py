"""Questions to sketches, and their answers as plain data.

`single` has the answer of one sketch, `columns` those of many groups at once, and `report` all that
is printed with an answer. Anything that can be long is held in columns, not in an object for each
row.
"""

from streamcli.columns.figures import tidy
from streamcli.sketches.answers.columns import (
    AnswerColumns,
    DistributionColumns,
    Noted,
    NumberColumns,
    RankingColumns,
    SampleColumns,
    as_columns,
)
from streamcli.sketches.answers.estimates import Estimate, Estimates, bounded, exactly, rounding_of
from streamcli.sketches.answers.question import Question, quantile_name
from streamcli.sketches.answers.report import (
    Answer,
    Group,
    GroupBatch,
    Groups,
    Names,
    Report,
    TimeSeries,
)
from streamcli.sketches.answers.single import (
    Change,
    Changes,
    Distribution,
    Explanation,
    Fact,
    Facts,
    FieldProfile,
    Finding,
    Nesting,
    Number,
    Overview,
    RankedKeys,
    Ranking,
    Records,
    Single,
    Window,
    headline,
)

__all__ = [
    "Answer",
    "AnswerColumns",
    "Change",
    "Changes",
    "Distribution",
    "DistributionColumns",
    "Estimate",
    "Estimates",
    "Explanation",
    "Fact",
    "Facts",
    "FieldProfile",
    "Finding",
    "Group",
    "GroupBatch",
    "Groups",
    "Names",
    "Nesting",
    "Noted",
    "Number",
    "NumberColumns",
    "Overview",
    "Question",
    "RankedKeys",
    "Ranking",
    "RankingColumns",
    "Records",
    "Report",
    "SampleColumns",
    "Single",
    "TimeSeries",
    "Window",
    "as_columns",
    "bounded",
    "exactly",
    "headline",
    "quantile_name",
    "rounding_of",
    "tidy",
]
