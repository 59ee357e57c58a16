"""Parses XML without resolving entities or opening anything else."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import cast

from lxml import etree

from wfqos.errors import InputError, Place, warn
from wfqos.limits import MAX_ACTIVITIES, MAX_DEPTH

Element = etree._Element

MAX_ELEMENTS = 2 * MAX_ACTIVITIES

# How a file starts, with or without a byte-order mark, and the encoding that this implies.
_SIGNATURES = (
    (b"\xff\xfe\0\0", "utf-32"),
    (b"\0\0\xfe\xff", "utf-32"),
    (b"\xff\xfe", "utf-16"),
    (b"\xfe\xff", "utf-16"),
    (b"\xef\xbb\xbf", "utf-8"),
    (b"<\0\0\0", "utf-32-le"),
    (b"\0\0\0<", "utf-32-be"),
    (b"<\0", "utf-16-le"),
    (b"\0<", "utf-16-be"),
)
_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)["']""")
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}

_OPTIONS = {
    "encoding": "utf-8",
    "resolve_entities": False,
    "no_network": True,
    "remove_comments": True,
    "remove_pis": True,
    "collect_ids": False,
}
_DECLARATION = re.compile(r"[\s\ufeff]*(?:<\?xml\s[^>]*\?>)?")
_DOCTYPE = re.compile(
    r"""(?:\s++|<!--.*?-->|<\?.*?\?>)*+(<!DOCTYPE(?:[^"'\[>]++|"[^"]*"|'[^']*')*+([\[>]))""", re.S
)
_MARKUP = re.compile(r"<(?:!--.*?(?:-->|\Z)|!\[.*?(?:]]>|\Z)|\?.*?(?:\?>|\Z)|([^/]))", re.S)

_DATE, _TIME = (
    "".join(rf"(?:(\d++(?:[.,]\d*+)?|\.\d++){unit})?" for unit in units)
    for units in ("YMWD", "HMS")
)
_DURATION = re.compile(f"(-?)P{_DATE}(?:T{_TIME})?")
_DAY = 86_400_000
_DURATION_UNITS = (365 * _DAY, 30 * _DAY, 7 * _DAY, _DAY, 3_600_000, 60_000, 1000)


def parse_xml(data: bytes, file: str, max_elements: int | None = MAX_ELEMENTS) -> Element:
    """The root of a tree that holds only elements. Do not add, move or remove any.

    The `sourceline` of each is the line on which its start tag opens.
    """
    text = _decode(data, file).replace("\r\n", "\n").replace("\r", "\n")
    text = _without_prolog(text, file)
    if max_elements is not None and text.count("<") > max_elements:
        _check_count(text, file, max_elements)
    parser = _Parser(text, recover=False)
    try:
        return parser.parse()
    except etree.XMLSyntaxError:
        _refuse_faults(parser, file)
    # Engines accept a namespace that is no URI, such as one with a space in it.
    parser = _Parser(text, recover=True)
    root = parser.parse()
    _refuse_faults(parser, file)
    return root


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def namespace(element: Element) -> str:
    return str(element.tag).rpartition("}")[0][1:].strip()


def iso_duration(text: str) -> float | None:
    """The milliseconds in a duration such as `PT1M30S`, or None if `text` is not one.

    A year has 365 days and a month 30. A negative duration is over at once.
    """
    match = _DURATION.fullmatch(text.strip().upper())
    if not match or not any(amounts := match.groups()[1:]):
        return None
    parts = zip(amounts, _DURATION_UNITS, strict=True)
    total = sum(float(amount.replace(",", ".")) * unit for amount, unit in parts if amount)
    return 0.0 if match[1] else total


class _Located(etree.ElementBase):
    """libxml2 notes the line on which a start tag closes, and only up to 65,535."""

    @property
    def sourceline(self) -> int | None:
        return cast(_Parser, self.getroottree().parser).lines.get(self)


class _Parser(etree.XMLParser):
    def __init__(self, text: str, recover: bool) -> None:
        super().__init__(**{**_OPTIONS, "recover": recover})
        self.set_element_class_lookup(etree.ElementDefaultClassLookup(element=_Located))
        self._text = text

    def parse(self) -> Element:
        self._root: Element = etree.fromstring(self._text.encode(errors="replace"), self)
        return self._root

    @cached_property
    def lines(self) -> dict[Element, int]:
        return dict(zip(self._root.iter(), _start_tag_lines(self._text), strict=False))


def _start_tag_lines(text: str) -> Iterator[int]:
    line, counted = 1, 0
    for markup in _MARKUP.finditer(text):
        if markup.lastindex:
            start = markup.start()
            line += text.count("\n", counted, start)
            counted = start
            yield line


def _check_count(text: str, file: str, most: int) -> None:
    if line := next(islice(_start_tag_lines(text), most, None), None):
        cause = f"the file has more than {most:,} XML elements"
        raise InputError(cause, Place(file, line), "Split it into smaller files.")


def _decode(data: bytes, file: str) -> str:
    encoding = next((name for start, name in _SIGNATURES if data.startswith(start)), None)
    encoding = encoding or _declared_encoding(data, file)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        place = Place(file, data.count(b"\n", 0, error.start) + 1)
        cause = f"the byte 0x{error.object[error.start]:02X} is not valid {encoding.upper()}"
    cure = "Save the file as UTF-8, or declare its true encoding."
    if encoding.lower() not in ("utf-8", "utf8", "us-ascii", "ascii"):
        raise InputError(cause, place, cure)
    warn(f"{cause}, so such bytes are read as Windows-1252", place, cure)
    return data.decode(errors="surrogateescape").translate(_STRAY_BYTES)


def _declared_encoding(data: bytes, file: str) -> str:
    match = _ENCODING.match(data[:1000])
    name = match[1].decode() if match else "utf-8"
    # The declaration was legible byte by byte, so the file has been saved again since.
    if re.match(r"(?i)utf-?(16|32)|ucs|unicode", name):
        return "utf-8"
    try:
        if b"<?xml".decode(name) == "<?xml":
            return name
    except (LookupError, ValueError):
        pass
    raise InputError(f"the encoding '{name}' is unknown", Place(file, 1), "Save the file as UTF-8.")


def _without_prolog(text: str, file: str) -> str:
    """The text with the XML declaration and the document type cut out, but not their lines."""
    if declaration := _DECLARATION.match(text):
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    doctype = _DOCTYPE.match(text)
    if not doctype:
        return text
    before, after = text[: doctype.start(1)], text[doctype.end() :]
    if doctype[2] == "[":
        cause = "the DOCTYPE declares entities or other markup, which wfqos does not expand"
        cure = "Remove the DOCTYPE, and write each entity out."
        raise InputError(cause, Place(file, before.count("\n") + 1), cure)
    return before + "\n" * doctype[1].count("\n") + after


def _refuse_faults(parser: _Parser, file: str) -> None:
    for entry in parser.error_log:
        if entry.level_name == "WARNING" or entry.type_name == "WAR_NS_URI":
            continue
        place = Place(file, entry.line)
        if "Excessive depth" in entry.message:
            cause = f"the file has more than {MAX_DEPTH} levels of nesting"
            raise InputError(cause, place, "Flatten it, or split it into smaller files.")
        detail = entry.message.strip().partition("\n")[0][:200]
        raise InputError(f"the XML is not well-formed: {detail}", place, "Correct the markup.")
