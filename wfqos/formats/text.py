"""Reads and decodes the user's files, and writes new ones beside them."""

from __future__ import annotations

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Mapping
from pathlib import Path

from wfqos.errors import InputError, Place, near_match, warn
from wfqos.formats.writing import reason_of, write_whole

FilePath = str | os.PathLike[str]

# UTF-32 comes first, because its little-endian mark starts like that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gb18030", "cp949"]
_GZIP = b"\x1f\x8b"
_SAVE_AS_UTF8 = "Save the file as UTF-8."


def read_bytes(path: FilePath, limit: int) -> bytes:
    """The content of a file of at most `limit` bytes, unpacked if it is gzipped."""
    place = Place(os.fspath(path))
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > limit
            data = b"" if too_large else file.read(limit + 1)
    except FileNotFoundError:
        raise InputError("there is no such file", place, missing_file_cure(Path(path))) from None
    except (OSError, ValueError) as error:
        if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on a name that is too long
            raise InputError("this is a folder", place, "Name a file in it.") from None
        cause = f"the file cannot be read ({reason_of(error)})"
        raise InputError(cause, place, "Check its path and its permissions.") from None
    if len(data) <= limit and data.startswith(_GZIP):
        data = _unpacked(data, limit, place)
    elif too_large or len(data) > limit:
        cause = f"the file is larger than the limit of {limit / 1e6:g} MB"
        raise InputError(cause, place, "Split it, or remove what is not needed.")
    return data


def decode(data: bytes, file: str | None, encoding: str | None = None) -> str:
    """The text of a file, without its byte-order mark. A guessed code page gives a warning."""
    encoding = _marked_encoding(data) or encoding
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding or "utf-8", "replace")
        place = Place(file, before.count("\n") + 1)
        if encoding or b"\0" in data:
            cause = f"the file is not {encoding or 'UTF-8'} text"
            raise InputError(cause, place, _SAVE_AS_UTF8) from None
        text = _decode_code_page(data, place)
    except (LookupError, ValueError):
        cure = "Use a name such as utf-8, cp1252 or shift_jis."
        raise InputError(f"'{encoding}' is not a known encoding", Place(file), cure) from None
    if "\0" in text:
        place = Place(file, text.count("\n", 0, text.index("\0")) + 1)
        raise InputError("the file holds binary data, not text", place, _SAVE_AS_UTF8)
    # Ctrl-Z is how DOS programs end a file.
    return text.lstrip("\ufeff").removesuffix("\x1a")


def write_new(path: FilePath, data: bytes | str, *, overwrite: bool = False) -> None:
    """Writes a file, and the folders above it. One that exists is kept, unless `overwrite`."""
    write_all_new({Path(path): data}, overwrite=overwrite)


def write_all_new(files: Mapping[Path, bytes | str], *, overwrite: bool = False) -> None:
    """Writes all of the files or, if one of them exists or cannot be written whole, none."""
    if not overwrite:
        for path in files:
            _refuse_existing(path)
    contents = {
        path: data.encode() if isinstance(data, str) else data for path, data in files.items()
    }
    write_whole(contents, overwrite)


def _unpacked(data: bytes, limit: int, place: Place) -> bytes:
    try:
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("the gzip file is damaged", place, "Pack it again.") from None
    if len(unpacked) > limit:
        cause = f"the file unpacks to more than the limit of {limit / 1e6:g} MB"
        raise InputError(cause, place, "Split it, or remove what is not needed.")
    return unpacked


def _refuse_existing(path: FilePath) -> None:
    if os.path.lexists(path):
        cure = "Choose another place, or move the file away."
        raise InputError("the file exists, and is not overwritten", Place(os.fspath(path)), cure)


def missing_file_cure(path: Path) -> str:
    try:
        match = near_match(path.name, [other.name for other in path.parent.iterdir()])
    except (OSError, ValueError):
        match = None
    return f"Did you mean '{match}'?" if match and match != path.name else "Check the path."


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    even, odd = data[0:400:2], data[1:400:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _decode_code_page(data: bytes, place: Place) -> str:
    marked = data.decode("utf-8", "surrogateescape")
    strays = len(data) - len(marked.encode("utf-8", "ignore"))
    outside_ascii = len(marked) - len(marked.encode("ascii", "ignore"))
    if outside_ascii >= 2 * strays:
        warn("this UTF-8 file has stray bytes, which are read as cp1252", place, "Retype them.")
        western = bytes(range(0x80, 0x100)).decode("cp1252", "replace")
        return marked.translate(dict(enumerate(western, 0xDC80)))
    encoding = _likeliest_code_page(data)
    text = data.decode(encoding, "replace")
    word = re.search(r"\w{0,20}[^\0-\x7f]\w{0,20}", text[:1_000_000])
    example = f", which gives '{word[0]}'" if word else ""
    cause = f"the file is not UTF-8, and is read as {encoding}{example}"
    warn(cause, place, "If that is wrong, save it as UTF-8.")
    return text


def _likeliest_code_page(data: bytes) -> str:
    """Western European, unless whole words lie outside ASCII: detectors err on a few accents."""
    lines = [line for line in data[:1_000_000].splitlines() if not line.isascii()]
    sample = b"\n".join(lines[:200])
    if not re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_OTHER_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
