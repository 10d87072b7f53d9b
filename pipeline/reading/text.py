"""Text files as editors and spreadsheets save them."""

from __future__ import annotations

import codecs
import unicodedata
from pathlib import Path

from ..errors import InputError
from .files import MAX_BYTES, read_bytes

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SPACES = dict.fromkeys("\u00a0\u2007\u2009\u202f", " ") | dict.fromkeys("\ufeff\u200b", "")


def read_text(path: Path, limit: int = MAX_BYTES) -> str:
    """UTF-8, UTF-16, UTF-32 or else Windows-1252, with plain spaces and \\n for line ends."""
    data = read_bytes(path, limit)
    try:
        text = _decode(data)
    except UnicodeError:
        raise InputError(f"{path} is in an unknown encoding or is cut short; save it as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file")
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
        for odd, plain in _SPACES.items():
            text = text.replace(odd, plain)
    # Old Windows tools end a file with Ctrl-Z.
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:2000]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode()
    except UnicodeDecodeError:
        # A UTF-8 file with a stray byte or two is still UTF-8.
        mended = data.decode(errors="replace")
        strays, wide = mended.count("\ufffd"), len(mended) - len(mended.encode("ascii", errors="ignore"))
        return mended if 3 * strays <= wide else data.decode("cp1252", errors="replace")
