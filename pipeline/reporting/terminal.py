"""The progress line during a search, and the summary after it."""

from __future__ import annotations

import contextlib
import math
import shutil
import sys
import textwrap
import time
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Self, TextIO

from ..codesign.outcome import Iterate
from .wording import Row, facts, title

if TYPE_CHECKING:
    from ..result import Result

REFRESH_SECONDS = 0.1
WIDEST = 110
LONGEST_SENTENCE = 800
# A summary leaves room for the labels of its postscript.
LATER_LABEL = "simulation"
ERASE_LINE = "\r\x1b[K"


def plain(text: str, limit: int | None = None) -> str:
    """One line with nothing in it that a terminal would obey: control characters are spelt out, as `\\x1b`."""
    if limit is not None and len(text) > limit:
        text = text[: limit - 3] + "..."
    return "".join(map(_harmless, text))


def _harmless(character: str) -> str:
    if character in "\t\n\r":
        return " "
    hidden = unicodedata.category(character) in ("Cc", "Cf", "Cs", "Zl", "Zp")
    return character.encode("unicode_escape").decode() if hidden else character


def is_terminal(stream: TextIO | None) -> bool:
    """A host may have no stream at all, a closed one, or an object that can only write."""
    try:
        return stream is not None and stream.isatty()
    except (AttributeError, OSError, ValueError):
        return False


class ProgressLine:
    """Call it with each iterate. It rewrites one line, on a terminal only, and erases it at the end of `with`."""

    def __init__(self, stream: TextIO | None = None) -> None:
        self._stream = stream or sys.stderr
        self._live = is_terminal(self._stream)
        self._shown_at: float | None = None
        self._best = -math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown_at is not None:
            self._write("")

    def __call__(self, iterate: Iterate) -> None:
        self._best, now = max(self._best, iterate.margin), time.monotonic()
        if not self._live or (self._shown_at is not None and now - self._shown_at < REFRESH_SECONDS):
            return
        self._shown_at = now
        line = (
            f"{iterate.seconds:5.1f} s  p = {iterate.p}  margin {iterate.margin:+.2e} (best {self._best:+.2e})  "
            f"iteration {iterate.iteration}, {iterate.start} start"
        )
        self._write(line[: shutil.get_terminal_size().columns - 1])

    def _write(self, line: str) -> None:
        # A terminal that has gone away must not end the search.
        with contextlib.suppress(OSError):
            self._stream.write(ERASE_LINE + line)
            self._stream.flush()


def summary(result: Result) -> str:
    """The verdict and what goes with it, in a screenful."""
    return terminal_view(title(result), result.reason, facts(result), LATER_LABEL)


def postscript(verdict: Result, result: Result, files: Sequence[Path]) -> str:
    """The rest of the summary of `verdict`: what the later stages added to it, and the run's files."""
    said = facts(verdict)
    rows = [*(row for row in facts(result) if row not in said), _files(files)]
    return "\n".join(_columns(rows, _indent([*said, *rows], LATER_LABEL)))


def terminal_view(heading: str, sentence: str, rows: Sequence[Row], widest_label: str = "") -> str:
    """A heading and a sentence over two columns."""
    columns = _columns(rows, _indent(rows, widest_label))
    return "\n".join([plain(heading, WIDEST), *_wrapped(sentence, 0), "", *columns]).rstrip()


def _indent(rows: Sequence[Row], widest_label: str) -> int:
    return max(map(len, [widest_label, *(row.label for row in rows)])) + 4


def _columns(rows: Sequence[Row], indent: int) -> list[str]:
    lines = []
    for row in rows:
        texts = [*_wrapped(row.text, indent), *(plain(line, LONGEST_SENTENCE) for line in row.block)]
        lines += [f"  {'' if i else row.label}".ljust(indent) + text for i, text in enumerate(texts)]
    return lines


def _files(files: Sequence[Path]) -> Row:
    main = ("report", "network_certificate.json", "certificate.json", "result.json")
    names = [path.name for start in main for path in files if path.name.startswith(start)]
    suffixes = {path.suffix for path in files}
    names += [kind for kind, suffix in (("figures", ".png"), ("tables", ".csv")) if suffix in suffixes]
    return Row("files", block=[str(min(files, key=lambda path: len(path.parts)).parent), ", ".join(names)])


def _wrapped(text: str, indent: int) -> list[str]:
    """Only a terminal gets line breaks: in a log or a pipe a sentence stays whole, so that it can be searched."""
    text = plain(text, LONGEST_SENTENCE)
    if text and not is_terminal(sys.stdout):
        return [text]
    width = max(min(shutil.get_terminal_size().columns, WIDEST) - indent, 30)
    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)
