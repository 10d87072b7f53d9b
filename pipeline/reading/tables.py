"""Delimited text as a table of cells: the one reader of tables, for plants, weights and lists of nodes."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..exact.literals import MINUS_SIGNS, looks_numeric, parse_number
from ..exact.rational import Array
from ..messages import count, quote
from .skips import skip

Columns = list[NDArray[Any]]
SAMPLE = 30
# pandas splits longer texts. For shorter ones, loading it would take longer than all the rest.
BULK = 50_000
NUMBER_LIKE = re.compile(r"[-+]?(\.?[0-9][-+0-9.,/eEdD ]*|\.?(nan|inf|infinity))|#[A-Z/0]+[!?]?|n/?a", re.IGNORECASE)

_LINE = re.compile(r"^[^\S\n]*\S.*", re.MULTILINE)
_HASH = r"#(?![A-Z/0]+[!?]|N/A)"
# A line break before each line lets the search jump from one to the next.
_IDLE_LINE = re.compile(rf'\n(?![0-9])[^\S\n]*+(?:("?(?:{_HASH}|%|//).*)|sep=.$|[ \t,;|"]++$|\|[-:| ]+\|$)', re.M)
# Neither the sign in `5 %` nor that in `Pump #2` starts a comment.
_LAST_COMMENT = re.compile(rf'[ \t](?:%(?![ \t]*[;,|])|(?!(?<=[^\W\d] )#\d){_HASH})[^"\n]*+(?<!\d %)$', re.MULTILINE)
_DOUBLES = re.compile(r"[-+.0-9eE]*")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(\.[0-9]{3})+,[0-9]+")


@dataclass(frozen=True)
class Table:
    """`text` has lost its comments but no line. `head` has the cells of its first rows; rows count from 0.

    `comments` are the lines that were nothing else, under their numbers. `margin` columns on the left are empty.
    """

    text: str
    delimiter: str
    head: list[list[str]]
    last: list[str]
    comments: dict[int, str]
    margin: int = 0
    _read: dict[tuple[int, bool], Columns] = field(default_factory=dict)

    @staticmethod
    def of(text: str, delimiter: str = "") -> Table:
        text, comments = _without_comments(text if text.isascii() else text.translate(MINUS_SIGNS))
        lines = [match[0] for match in itertools.islice(_LINE.finditer(text), SAMPLE)]
        if not lines:
            raise InputError("the file holds no rows, and no numbers")
        lines.append(text.rstrip().rpartition("\n")[2])
        if not delimiter and _ends_rows(lines):
            return Table.of(re.sub(r";[ \t]*$", "", text, flags=re.MULTILINE), " ")
        delimiter = delimiter or _delimiter(lines)
        rows = [_split(line, delimiter) for line in lines]
        margin = min(_indent(cells) for k, cells in enumerate(rows) if 2 * k + 2 >= len(rows) or not is_word(cells[0]))
        rows = [cells[min(margin, _indent(cells)) :] for cells in rows]
        return Table(text, delimiter, rows[:-1], rows[-1], comments, margin)

    def line(self, row: int) -> int:
        return self.text.count("\n", 0, self._offset(row)) + 1

    def shown(self, row: int) -> str:
        """One of the first rows, for a message."""
        return f"line {self.line(row)} ({quote(self.delimiter.join(self.head[row]), 40)})"

    def skip_rows(self, rows: Iterable[int], role: str) -> None:
        for row in rows:
            skip(f"{self.shown(row)}, as {role}")

    def comments_above(self, row: int) -> list[str]:
        end = self.line(row)
        return [text for line, text in self.comments.items() if line < end]

    def typed(self, row: int) -> str:
        return self.text[self._offset(row) :].partition("\n")[0]

    def cells(self, row: int) -> list[str]:
        return _split(self._filled[row], self.delimiter)[self.margin :]

    def columns(self, start: int, as_text: bool = False) -> Columns:
        """The rows from `start` on: as doubles if every cell is one, and otherwise as text. A missing cell is empty."""
        if (start, as_text) not in self._read:
            offset = self._offset(start)
            if offset == len(self.text):
                raise InputError("the file holds no rows of data, and no numbers")
            width = self.margin + max(map(len, [*self.head[start:], self.last]))
            body = "\n" * (self.line(start) - 1) + self.text[offset:]
            # Only pandas follows a quoted cell over several lines.
            bulk = len(body) > BULK or any(line.count('"') % 2 for line in body.split("\n"))
            columns = (self._split_bulk if bulk else self._split_lines)(body, width, as_text)
            self._read[start, as_text] = self._trimmed(columns, start) or self.columns(start, as_text=True)
        return self._read[start, as_text]

    def numbers(self, cells: NDArray[Any], start: int) -> Array:
        """Cells in rows from `start` on, as doubles. Decimal commas and a/b are understood."""
        values = cells if cells.dtype != object else _doubles(cells)
        if values is not None:
            return values
        parsed = []
        for (line, _), row in zip(self._lines[start:], self.decimals(cells, start), strict=False):
            try:
                parsed.append([float(parse_number(cell)) for cell in row])
            except InputError as error:
                raise InputError(f"line {line}: {error}") from None
        return np.array(parsed).reshape(cells.shape)

    def decimals(self, cells: NDArray[Any], start: int) -> list[list[str]]:
        """Text in rows from `start` on, with decimal commas as points where that is the only reading."""
        rows = cells.reshape(len(cells), -1).tolist()
        placed = [(line, cell) for (line, _), row in zip(self._lines[start:], rows, strict=False) for cell in row]
        commas = [(line, cell) for line, cell in placed if "," in cell]
        if commas and self.delimiter != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
            line, cell = commas[0]
            raise InputError(f"line {line}: {quote(cell)} may be a decimal or thousands; write it without the comma")
        for line, cell in placed:
            if commas and "." in cell and not _GROUPED.fullmatch(cell):
                raise InputError(f"line {line}: {quote(cell)} has a point, but the file has commas in its numbers too")
            if self.delimiter == "," and re.fullmatch(r"0[0-9]+", cell):
                raise InputError(f"line {line}: {quote(cell)} seems to follow a decimal comma; use decimal points")
            if not NUMBER_LIKE.fullmatch(cell) and not looks_numeric(cell.replace(",", ".")):
                hint = "; if the commas are decimal commas, end each line with ;" if self.delimiter == "," else ""
                cause = f"{quote(cell)} is not a number" if cell else f"a cell is empty{hint}"
                raise InputError(f"line {line}: {cause}")
        return [[cell.replace(".", "").replace(",", ".") if commas else cell for cell in row] for row in rows]

    @property
    def rows(self) -> int:
        return len(self._filled)

    @cached_property
    def _filled(self) -> list[str]:
        return list(filter(str.strip, self.text.split("\n")))

    @cached_property
    def _lines(self) -> list[tuple[int, str]]:
        return [(number, line) for number, line in enumerate(self.text.split("\n"), 1) if line.strip()]

    def _offset(self, row: int) -> int:
        return next((match.start() for match in itertools.islice(_LINE.finditer(self.text), row, None)), len(self.text))

    def _split_lines(self, body: str, width: int, as_text: bool) -> Columns | None:
        rows = []
        for number, line in enumerate(body.split("\n"), 1):
            if line.strip():
                rows.append(_split(line, self.delimiter))
                if len(rows[-1]) > width + 1:
                    raise InputError(f"line {number} has too many entries")
        columns = [np.array(column, dtype=object) for column in itertools.zip_longest(*rows, fillvalue="")]
        if as_text:
            return columns
        doubles = [_doubles(column) if any(column) else np.full(len(column), np.nan) for column in columns]
        return None if any(column is None for column in doubles) else [x for x in doubles if x is not None]

    def _split_bulk(self, body: str, width: int, as_text: bool) -> Columns | None:
        import pandas as pd

        # The proof needs the double nearest to each decimal, which pandas gives unasked only from 3.1 on.
        older = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
        exact = {"float_precision": "round_trip"} if older else {}
        gaps = self.delimiter == " "
        # A row that is too long would be taken for one with an index if it came first, so a full one does.
        spare = self.delimiter.join("0" * (width + 1))
        try:
            frame = pd.read_csv(
                io.BytesIO(f"{spare}\n{body}".encode()),
                sep=r"\s+" if gaps else self.delimiter,
                header=None,
                dtype=object if as_text else np.float64,
                keep_default_na=False,
                na_values=[] if as_text else [""],
                skipinitialspace=True,
                **exact,
            )[1:]
        except pd.errors.ParserError as error:
            where = re.search(r"in line (\d+)", str(error))
            cause = f"line {int(where[1]) - 1} has too many entries" if where else "a quote is never closed"
            raise InputError(cause) from None
        except ValueError:
            return None
        if as_text:
            # Stripping every cell takes as long as reading it.
            marks = set(' \t"\v\f\x1c\x1d\x1e\x1f') - set(" \t" if gaps else self.delimiter)
            padded = not body.isascii() or any(mark in body for mark in marks)
            columns = [frame[k].to_numpy(dtype=object, na_value="") for k in frame]
            return [np.array(list(map(str.strip, x)), dtype=object) for x in columns] if padded else columns
        return [frame[k].to_numpy() for k in frame]

    def _trimmed(self, columns: Columns | None, start: int) -> Columns | None:
        """Without the empty columns at either side. None if a cell is no finite double, and text is to tell why."""
        if columns is None:
            return None
        filled = [k for k, x in enumerate(columns) if ((x != "") if x.dtype == object else ~np.isnan(x)).any()]
        if not filled:
            raise InputError("the file holds no rows of data, and no numbers")
        if filled[0] < self.margin:
            raise InputError(f"from line {self.line(start)} on, the first column is empty in some rows only")
        columns = columns[self.margin : filled[-1] + 1]
        return columns if all(x.dtype == object or np.isfinite(x).all() for x in columns) else None


def is_word(cell: str) -> bool:
    """Neither a number, nor a mistyped or missing one."""
    missing = re.fullmatch(r"[-+]?(nan|inf|infinity|n/?a|null|none|#.*|)", cell, re.IGNORECASE)
    return not missing and not looks_numeric(cell) and not re.fullmatch(r"[-+]?\.?[0-9]\S*", cell)


def label_of(cell: Any) -> str:
    """7, 07 and 7.0 are one label."""
    if not isinstance(cell, str):
        return f"{cell + 0.0:.17g}"
    whole = re.fullmatch(r"([0-9]+)([.,]0*)?", cell)
    return whole[1].lstrip("0") or "0" if whole else cell


def _doubles(cells: NDArray[Any]) -> Array | None:
    """Python reads more as a number than a table should, such as 1_0."""
    try:
        values = cells.astype(np.float64)
    except ValueError:
        return None
    return values if np.isfinite(values).all() and _DOUBLES.fullmatch("".join(cells.ravel())) else None


def _without_comments(text: str) -> tuple[str, dict[int, str]]:
    comments, kept, position, line = {}, [], 0, 0
    text = "\n" + text
    for match in _IDLE_LINE.finditer(text):
        line += text.count("\n", position, match.end())
        kept.append(text[position : match.start() + 1])
        position = match.end()
        if match[1]:
            comments[line] = match[1]
    text = ("".join(kept) + text[position:])[1:]
    if comments:
        line, first = next(iter(comments.items()))
        more = f" and {count(len(comments) - 1, 'more line')}" if len(comments) > 1 else ""
        skip(f"line {line} ({quote(first, 40)}){more}, as {'comments' if more else 'a comment'}")
    if ("#" in text or "%" in text) and (found := _LAST_COMMENT.search(text)):
        text, lines = _LAST_COMMENT.subn("", text)
        skip(f"the comment at the end of {count(lines, 'line')}, first {quote(found[0], 40)}")
    return text, comments


def _ends_rows(lines: list[str]) -> bool:
    """Whether semicolons only end rows whose numbers stand apart by spaces, as in MATLAB."""
    ended = [line for line in lines if ";" in line]
    return bool(ended) and all(re.fullmatch(r"\s*[-+.\deE/]+([ \t]+[-+.\deE/]+)+\s*;\s*", line) for line in ended)


def _delimiter(lines: list[str]) -> str:
    """The first that most lines and the last two have, unless it is no separator. A space stands for any gap."""
    lines = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in lines]
    late = lines[(len(lines) - 1) // 2 :]
    for delimiter in "\t;|,:":
        common = all(delimiter in line for line in late[-2:]) and 2 * sum(delimiter in x for x in late) > len(late)
        if common and not _spaces_separate(late, delimiter):
            return delimiter
    # In one column of numbers, a separator that only some lines have shows a decimal comma or a missing cell.
    data = [line for line in lines if not re.search(r"[^\W\deEdD]|^\W*[eEdD]", line)]
    gaps = any(re.search(r"[0-9]\s+[-+]?\.?[0-9]", line) for line in data)
    return next((delimiter for delimiter in ";|," if not gaps and any(delimiter in line for line in data)), " ")


def _spaces_separate(lines: list[str], delimiter: str) -> bool:
    """Whether a tab is one gap among others, a comma is a decimal comma, or a colon is part of a name."""
    if delimiter == "\t":
        return any(re.fullmatch(r"[-+.\deE]+( +[-+.\deE]+)+", x.strip()) for line in lines for x in line.split("\t"))
    if delimiter == ",":
        return all(_has_decimal_commas(line) for line in lines if "," in line)
    return delimiter == ":" and any(" " in cell.strip() for line in lines for cell in line.split(":"))


def _has_decimal_commas(line: str) -> bool:
    """Whether it is three cells, or two of which the first ends in a digit, with commas inside numbers only."""
    cells = line.split()
    inside = all(re.fullmatch(r"[-+]?[\d.]+,\d[-+\deE]*", cell) for cell in cells if "," in cell)
    return inside and (len(cells) > 2 or (len(cells) == 2 and cells[0][-1].isdigit()))


def _split(line: str, delimiter: str) -> list[str]:
    """Without the empty cells at the end."""
    text = line.replace("\t", " ").strip() if delimiter == " " else line
    try:
        cells = [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"cannot read {quote(line)}: {error}") from None
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def _indent(cells: list[str]) -> int:
    return next((k for k, cell in enumerate(cells) if cell), 0)
