"""Delimited text as a table of cells, whatever its separator, comments and empty rows. pandas reads the bulk."""

from __future__ import annotations

import csv
import io
import itertools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..exact.literals import MINUS_SIGNS, looks_numeric, parse_number
from ..exact.rational import Array
from ..messages import quote
from .tables import with_points

SAMPLE = 30
_LINE = re.compile(r"^.*\S.*$", re.MULTILINE)
_IDLE_LINE = re.compile(r'^[ \t]*(?:"?(?:#(?![A-Z/0]+[!?]|N/A)|%|//).*|sep=.|[ \t,;|"]+)$', re.MULTILINE)
_LAST_COMMENT = re.compile(r'[ \t][#%](?![A-Z/0]+[!?]|N/A)[^"\n]*$', re.MULTILINE)


@dataclass(frozen=True)
class Table:
    """`text` has lost its comments but no line. `head` has the cells of its first rows; rows count from 0."""

    text: str
    delimiter: str
    head: list[list[str]]
    last: list[str]

    @staticmethod
    def of(text: str) -> Table:
        text = _IDLE_LINE.sub("", text if text.isascii() else text.translate(MINUS_SIGNS))
        if "#" in text or "%" in text:
            text = _LAST_COMMENT.sub("", text)
        head = [match[0] for match in itertools.islice(_LINE.finditer(text), SAMPLE)]
        if not head:
            raise InputError("the file holds no rows")
        last = text.rstrip(" \t\n").rpartition("\n")[2]
        delimiter = _delimiter([*head[len(head) // 2 :], last])
        return Table(text, delimiter, [_split(line, delimiter) for line in head], _split(last, delimiter))

    def line(self, row: int) -> int:
        return self.text.count("\n", 0, self._offset(row)) + 1

    def columns(self, start: int, as_text: bool = False) -> list[NDArray[Any]]:
        """The rows from `start` on: as doubles if every cell is one, and otherwise as text."""
        import pandas as pd

        width = max(map(len, [*self.head[start:], self.last]))
        if self._offset(start) == len(self.text):
            raise InputError("the file holds no rows of data")
        body = "\n" * (self.line(start) - 1) + self.text[self._offset(start) :]
        # The proof needs the double nearest to each decimal, which pandas gives unasked only from 3.1 on.
        older = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
        exact = {"float_precision": "round_trip"} if older else {}
        try:
            frame = pd.read_csv(
                io.BytesIO(body.encode()),
                sep=r"\s+" if self.delimiter == " " else self.delimiter,
                header=None,
                names=range(width + 1),
                dtype=object if as_text else np.float64,
                keep_default_na=False,
                na_values=[] if as_text else [""],
                skipinitialspace=True,
                **exact,
            )
        except pd.errors.ParserError as error:
            where = re.search(r"in (line \d+)", str(error))
            raise InputError(f"{where[1]} has too many entries" if where else "a quote is never closed") from None
        except ValueError:
            return self.columns(start, as_text=True)
        if as_text:
            columns = [frame[k].fillna("").str.strip().to_numpy(dtype=object) for k in frame]
            filled = [(column != "").any() for column in columns]
        else:
            columns = [frame[k].to_numpy() for k in frame]
            filled = [not np.isnan(column).all() for column in columns]
        columns = columns[: max(k for k, used in enumerate(filled) if used) + 1]
        regular = as_text or all(np.isfinite(column).all() for column in columns)
        return columns if regular else self.columns(start, as_text=True)

    def numbers(self, cells: NDArray[Any], start: int) -> Array:
        """Cells in rows from `start` on, as doubles. Decimal commas and a/b are understood."""
        try:
            values = cells.astype(np.float64)
            if np.isfinite(values).all():
                return values
        except ValueError:
            pass
        lines = [number for number, line in enumerate(self.text.split("\n"), 1) if line.strip()][start:]
        rows = list(zip(lines, cells.reshape(len(cells), -1).tolist(), strict=False))
        parsed = []
        for (line, _), row in zip(rows, with_points(rows, self.delimiter), strict=True):
            try:
                parsed.append([float(parse_number(cell)) for cell in row])
            except InputError as error:
                raise InputError(f"line {line}: {error}") from None
        return np.array(parsed).reshape(cells.shape)

    def _offset(self, row: int) -> int:
        return next((match.start() for match in itertools.islice(_LINE.finditer(self.text), row, None)), len(self.text))


def is_word(cell: str) -> bool:
    """Neither a number, nor a mistyped or missing one."""
    missing = re.fullmatch(r"[-+]?(nan|inf|infinity|n/?a|null|none|#.*|)", cell, re.IGNORECASE)
    return not missing and not looks_numeric(cell) and not re.fullmatch(r"[-+]?\.?[0-9]\S*", cell)


def _delimiter(lines: list[str]) -> str:
    """The first that most lines and the last two have, unless it is no separator. A space stands for any gap."""
    lines = [re.sub(r'"[^"]*"', "x", line).strip(" ") for line in lines]
    for delimiter in "\t;|,:":
        common = all(delimiter in line for line in lines[-2:]) and 2 * sum(delimiter in x for x in lines) > len(lines)
        if common and not _spaces_separate(lines, delimiter):
            return delimiter
    return " "


def _spaces_separate(lines: list[str], delimiter: str) -> bool:
    """Whether a tab is one gap among others, a comma is a decimal comma, or a colon is part of a name."""
    if delimiter == "\t":
        return any(re.fullmatch(r"[-+.\deE]+( +[-+.\deE]+)+", x.strip()) for line in lines for x in line.split("\t"))
    if delimiter == ",":
        return all(re.fullmatch(r"[^\s,]+(,\d\S*)? +[^\s,]+(,\d\S*)?( +-?\d\S*)+", line) for line in lines)
    return delimiter == ":" and any(" " in cell.strip() for line in lines for cell in line.split(":"))


def _split(line: str, delimiter: str) -> list[str]:
    text = line.replace("\t", " ").strip() if delimiter == " " else line
    try:
        return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"cannot read {quote(line)}: {error}") from None
