"""Decodes the TOML files that users write: jobs and formats."""

from streamcli.errors import ParameterError


def decoded(data: bytes, path: str) -> str:
    """Decodes UTF-8, or the UTF-16 or UTF-32 that some editors and PowerShell write.

    TOML starts with an ASCII character, as JSON does, so the same test tells them apart.
    """
    encoding = "utf-8-sig"
    if b"\0" in data[:4]:
        import json  # a run that only reads a built-in format should not wait for it

        encoding = json.detect_encoding(data)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        name = encoding.removesuffix("-sig").upper()
        raise ParameterError(f"{path}: line {line} is not {name}: save the file as UTF-8") from None
