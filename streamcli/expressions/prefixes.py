"""The keys of `top --tree`, which are addresses and paths in one canonical form."""

from streamcli import kernels
from streamcli.columns.text import Text
from streamcli.expressions.frame import Conversion, Frame


def prefix_keys(values: Text) -> Text:
    """Returns the key in a tree of prefixes of each value. One that has none becomes missing."""
    return Text(*kernels.apply_shape("prefix_key", values.data, values.spans, b""))


class AsPrefixKey(Conversion[Text]):
    """A text, as the key that `kernels/prefixes.py` describes."""

    problem = "is neither a single IP address nor a path or URL, which --tree needs"

    def evaluate(self, frame: Frame) -> Text:
        """Converts each value."""
        return prefix_keys(frame.value(self.text))
