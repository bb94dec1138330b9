"""Composes a random log format from a server's directives."""

_SEPARATORS = (" ", " ", " ", " ", "\t", "|", " | ", ",", ", ", ";", " - ", ":", "/", "  ", "-")


def composed(rng, directives, *, is_quoted):
    """Returns a format with these directives in this order. `is_quoted` puts each in quotes."""
    if rng.random() < 0.1:
        members = (f'"k{number}":"{each}"' for number, each in enumerate(directives))
        return "{" + rng.choice((",", ", ")).join(members) + "}"
    usual, text = rng.choice(_SEPARATORS), ""
    for number, directive in enumerate(directives):
        separator = usual if rng.random() < 0.8 else rng.choice(_SEPARATORS)
        around = rng.choice(
            ("@", "@", "@", "@", '"@"', '"@"', "[@]", "(@)", "<@>", "{@}", "k=@", 'k="@"')
        )
        around = rng.choice(('"@"', 'k="@"')) if is_quoted else around
        text += (separator if number else "") + around.replace("@", directive)
    return text
