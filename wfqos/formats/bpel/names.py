"""Lets any text stand where XML restricts the characters: a space becomes `_x0020_`."""

import re

_ESCAPE = re.compile(r"_x([0-9A-F]{4}|(?:0[0-9A-F]|10)[0-9A-F]{4})_")
_LOOKALIKE = r"_(?=x[0-9A-F]{4})"
_LETTERS = "A-Za-z_\xc0-\xd6\xd8-\xf6\xf8-\u02ff\u0386-\u1fff\u3041-\ud7a3"
_NOT_IN_NAME = re.compile(rf"{_LOOKALIKE}|\A[^{_LETTERS}]|[^{_LETTERS}0-9.-]|\An(?=ull\Z)")
_NOT_IN_TEXT = re.compile(rf"{_LOOKALIKE}|\A\s|\s\Z|[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


def escape_name(text: str) -> str:
    return _NOT_IN_NAME.sub(_code, text)


def escape_text(text: str) -> str:
    return _NOT_IN_TEXT.sub(_code, text)


def unescape(text: str) -> str:
    return _ESCAPE.sub(_character, text)


def _code(match: re.Match[str]) -> str:
    point = ord(match[0])
    return f"_x{point:06X}_" if point > 0xFFFF else f"_x{point:04X}_"


def _character(match: re.Match[str]) -> str:
    point = int(match[1], 16)
    # Half a surrogate pair could not be printed.
    return match[0] if 0xD800 <= point <= 0xDFFF else chr(point)
