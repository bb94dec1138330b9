"""Tells whether two values of an option say the same, although they are written differently."""

from typing import Any


def are_equivalent(option: str, first: Any, second: Any) -> bool:
    """Compares conditions and formulas by their syntax trees, and other options as they are.

    So spaces, the case of keywords, the kind of quotes and the order of --where do not count.
    """
    if first == second or not (first and second) or option not in ("where", "condition", "let"):
        return bool(first == second)
    return _meaning(option, first) == _meaning(option, second)


def _meaning(option: str, value: Any) -> object:
    from streamcli.expressions.conditions.syntax import Logic, Test, parse
    from streamcli.expressions.formulas.syntax import parse_definition

    def conjuncts(node: Test | Logic) -> set[object]:
        if isinstance(node, Logic) and node.operator == "and":
            return {each for part in node.parts for each in conjuncts(part)}
        return {_without_places(node)}

    if option == "let":
        return [_without_places(parse_definition(text)) for text in value]
    texts = value if option == "where" else [value]
    return {each for text in texts for each in conjuncts(parse(text))}


def _without_places(node: Any) -> object:
    """Returns a syntax tree as nested tuples, without the places that serve only for carets."""
    if not isinstance(node, tuple):
        return node
    names = getattr(node, "_fields", range(len(node)))
    members = (member for name, member in zip(names, node, strict=True) if name != "at")
    return type(node), *map(_without_places, members)
