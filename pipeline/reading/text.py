"""Text files as editors and spreadsheets save them."""

from __future__ import annotations

import codecs
import itertools
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from ..messages import count, quote
from .files import MAX_BYTES, read_bytes
from .skips import skip

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPACES = dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ") | dict.fromkeys("\ufeff\u200b", "")
# In these the second byte of a letter may be that of \\ or |. Each with the first bytes of its everyday letters.
_DOUBLE_BYTE = {"cp932": range(0x81, 0x99), "cp950": range(0xA1, 0xC7)}
_PAIR = re.compile(rb"[\x81-\xfe][\x40-\xfe]")
_SPLIT_LETTER = re.compile(rb"[\x81-\xfe][\[\\\]^{|}]")
_FENCE = re.compile(r"^(?:```+|~~~+)[ \w{}.+-]*$", re.MULTILINE)


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    """With plain spaces, \\n for line ends and no code fence. A code page that had to be chosen is listed."""
    data = read_bytes(path, limit)
    try:
        text, page = _decode(data)
    except UnicodeError:
        raise InputError(f"{path} is in an unknown encoding or is cut short; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    if page:
        skip(f"in {quote(path.name)}, other readings of the letters: it is not UTF-8, and is read as {page}")
    # Old Windows tools end a file with Ctrl-Z.
    text = plain_letters(text).replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    return unfenced(text, f"{path}: ")


def plain_letters(text: str) -> str:
    """With one spelling of each accented letter, and one kind of space."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
        for odd, plain in _SPACES.items():
            text = text.replace(odd, plain)
    return text


def unfenced(text: str, place: str = "") -> str:
    """Without the two lines that fence code in Markdown. What stands outside them stays, so it cannot be lost."""
    if "```" not in text and "~~~" not in text:
        return text
    bare, fences = _FENCE.subn("", text)
    if fences in (0, 2):
        return bare
    if "```" not in text:
        return text  # Tildes also underline titles.
    cause = "the code fence is not closed, so the text may be cut short" if fences == 1 else "keep one block of code"
    raise InputError(f"{place}{cause}; it has {count(fences, 'line')} of ```")


@contextmanager
def blaming_encoding(path: Path, limit: int = MAX_BYTES) -> Iterator[None]:
    """An error that quotes letters from a code page says so, since garbled letters may be its cause."""
    try:
        yield
    except InputError as error:
        page = ""
        if not str(error).isascii() and "UTF-8" not in str(error):
            with suppress(InputError, UnicodeError):
                text, page = _decode(read_bytes(path, limit))
                page = "" if "\0" in text else page
        if page:
            raise InputError(f"{error} (the file is read as {page}; if that is wrong, save it as UTF-8)") from None
        raise


def _decode(data: bytes) -> tuple[str, str]:
    """The text, and its code page if it has one."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding), ""
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return data.decode("utf-16-be" if even > odd else "utf-16-le"), ""
    with suppress(UnicodeDecodeError):
        return data.decode(), ""
    # A UTF-8 file with a stray byte or two is still UTF-8.
    mended = data.decode(errors="replace")
    strays, wide = mended.count("\ufffd"), len(mended) - len(mended.encode("ascii", errors="ignore"))
    if 3 * strays <= wide:
        return mended, "UTF-8 with stray bytes"
    page = _double_byte_page(data)
    return data.decode(page or "cp1252", errors="replace"), page or "Windows-1252"


def _double_byte_page(data: bytes) -> str | None:
    """Any code page with one byte to a letter keeps its numbers and separators when it is read as Windows-1252."""
    pairs = [match[0] for match in itertools.islice(_PAIR.finditer(data), 10_000)]
    if not any(second > 0x7F or first < 0x84 or second in b"\\|" for first, second in map(tuple, pairs)):
        return None
    for page, everyday in _DOUBLE_BYTE.items():
        if 3 * sum(pair[0] in everyday for pair in pairs) > 2 * len(pairs):
            with suppress(UnicodeDecodeError):
                if data.decode(page) and (page == "cp932" or any(map(_SPLIT_LETTER.fullmatch, pairs))):
                    return page
    # In GBK a bar may be half a letter, and in Windows-1251 it may follow one. With no other separator it is a bar.
    if any(pair[1:] == b"|" for pair in pairs) and any(pair[1] > 0x7F for pair in pairs):
        lines = [line for line in data.decode("gbk", errors="replace").split("\n") if line.strip()]
        if all("\ufffd" not in line and "|" not in line and re.search(r"[,;\t ]", line) for line in lines[-2:]):
            raise UnicodeError
    return None
