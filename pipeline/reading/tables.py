"""Rows of numbers from MATLAB text and from delimited files. Cells come back as text."""

from __future__ import annotations

import csv
import re

from ..errors import InputError
from ..exact.literals import MINUS_SIGNS, looks_numeric
from ..messages import count, quote
from .arrays import MAX_ENTRIES

Row = tuple[int, list[str]]

_NUMBER_LIKE = re.compile(r"[-+]?(\.?[0-9][-+0-9.,/eEdD ]*|\.?(nan|inf|infinity))|#[A-Z/0]+[!?]?|n/?a", re.IGNORECASE)
_COMMENT = re.compile(r"%|#(?![A-Z/0]+[!?]|N/A)")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}(\.[0-9]{3})+,[0-9]+")


def matlab_rows(text: str) -> list[list[str]]:
    """From "[0 1; -2 -3]", with or without commas, comments, `A =` before it and `'` or `;` after it."""
    _check_length(text)
    text = re.sub(r"\.\.\..*\n?", " ", re.sub(r"[%#].*", "", text))
    text = re.sub(r"\A[^\W\d]\w*\s*=", "", text.strip()).strip().removesuffix(";").rstrip()
    transposed = text.endswith("]'")
    text = text.removesuffix("'") if transposed else text
    if text.startswith("[") and text.endswith("]"):
        text = text[1:-1].strip()
    if text.startswith("[") and text.endswith("]"):
        text = re.sub(r"\]\s*(?:[,;]\s*)?\[", ";", text[1:-1])
    rows = [split_row(line) for line in re.split(r"[;\n]", text) if line.strip()]
    if transposed and len({len(row) for row in rows}) == 1:
        return [list(column) for column in zip(*rows, strict=True)]
    return rows


def split_row(line: str) -> list[str]:
    """Entries that are set apart by commas, or by spaces."""
    line = "/".join(part.strip() for part in line.split("/")).removesuffix(",")
    if "," not in line:
        return line.split()
    cells = [cell.strip() for cell in line.split(",")]
    if any(len(cell.split()) > 1 for cell in cells):
        raise InputError(f"{quote(line)} mixes commas and spaces; use one of them, and a point for decimals")
    return cells


def table_rows(text: str, delimiter: str = "") -> list[list[str]]:
    """From CSV or columns of text, without its title, header, row labels, comments and empty rows."""
    _check_length(text)
    lines = [(number, line) for number, line in enumerate(text.translate(MINUS_SIGNS).split("\n"), 1) if line.strip()]
    lines = [(number, line) for number, line in lines if not _COMMENT.match(line.lstrip())]
    if lines and re.match(r"\s*(\w+\s*=\s*)?\[", lines[0][1]) and lines[-1][1].rstrip(";' ").endswith("]"):
        return matlab_rows(text)
    delimiter = delimiter or _delimiter([line for _, line in lines])
    rows = _body([(number, cells) for number, line in lines if any(cells := _cells(number, line, delimiter))])
    for number, cells in rows:
        if len(cells) != len(rows[0][1]):
            hint = "; if the commas are decimal commas, end each line with ;" if delimiter == "," else ""
            found = count(len(cells), "entry", "entries")
            raise InputError(f"line {number} has {found} but line {rows[0][0]} has {len(rows[0][1])}{hint}")
    return with_points(rows, delimiter)


def has_semicolons(text: str) -> bool:
    """Whether a table is saved as spreadsheets do where the comma is the decimal mark."""
    return "[" not in text and _delimiter([line for line in text.split("\n") if line.strip()]) == ";"


def _check_length(text: str) -> None:
    if sum(map(text.count, ",;\t\n")) > 2 * MAX_ENTRIES or len(text.split(None, MAX_ENTRIES)) > MAX_ENTRIES:
        raise InputError(f"the matrix has more than the limit of {MAX_ENTRIES:,} entries")


def _delimiter(lines: list[str]) -> str:
    """Judged from the lines that hold only numbers, or else the last, as a title may hold anything."""
    data = [line for line in lines if not re.search(r"[^\W\deEdD]|^\W*[eEdD]", line)] or lines[-1:]
    data = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in data]
    for delimiter in ";|\t":
        if any(delimiter in line for line in data):
            return delimiter
    if any(re.search(r"[0-9] +[-+]?[0-9]", line) for line in data):
        return " "
    return "," if any("," in line for line in data) or '"' in "".join(lines[-1:]) else " "


def _cells(number: int, line: str, delimiter: str) -> list[str]:
    try:
        text = line.strip() if delimiter == " " else line
        cells = [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error as error:
        raise InputError(f"line {number}: {error}") from None
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_label(cell: str) -> bool:
    return not _NUMBER_LIKE.fullmatch(cell)


def _body(rows: list[Row]) -> list[Row]:
    """A row that could be a mistyped row of numbers is kept, so that it is refused and not silently lost."""
    if not rows:
        raise InputError("the file holds no numbers")
    width, labelled = len(rows[-1][1]), _is_label(rows[-1][1][0])
    for start, (_, cells) in enumerate(rows):
        if cells[0] == "" and not labelled and cells[1:] == [str(i) for i in range(width - 1)] and rows[start + 1 :]:
            # The header and index that pandas writes by default.
            return [(number, cells[1:]) for number, cells in rows[start + 1 :]]
        if not all(map(_is_label, cells)) and not (_is_label(cells[0]) and len(cells) != width):
            break
    else:
        raise InputError("the file holds no numbers")
    header, body = rows[start - 1][1] if start else [], rows[start:]
    if len(header) == width and header[0] == "" and not labelled:
        return [(number, cells[1:]) for number, cells in body]
    if (
        len(header) == width > 1
        and body[1:]
        and all(len(c) == width and c[-1][0].isalpha() and _is_label(c[-1]) for _, c in body)
    ):
        body = [(number, cells[:-1]) for number, cells in body]  # A column of remarks.
    while all(len(cells) > 1 and _is_label(cells[0]) for _, cells in body):
        labels = {cells[0] for _, cells in body}
        body = [(number, cells[1:]) for number, cells in body]
        if labels != {""}:
            break
    return body


def with_points(rows: list[Row], delimiter: str) -> list[list[str]]:
    """Decimal commas as points, where that is the only reading."""
    cells = [(number, cell) for number, row in rows for cell in row]
    commas = [(number, cell) for number, cell in cells if "," in cell]
    if commas and delimiter != ";" and all(_THOUSANDS.fullmatch(cell) for _, cell in commas):
        number, cell = commas[0]
        raise InputError(f"line {number}: {quote(cell)} may be a decimal or thousands; write it without the comma")
    for number, cell in cells:
        if commas and "." in cell and not _GROUPED.fullmatch(cell):
            raise InputError(f"line {number}: {quote(cell)} has a point, but the file has commas in its numbers too")
        if delimiter == "," and re.fullmatch(r"0[0-9]+", cell):
            raise InputError(f"line {number}: {quote(cell)} seems to follow a decimal comma; use decimal points")
        if not looks_numeric(cell.replace(".", "").replace(",", ".") if commas else cell) and _is_label(cell):
            raise InputError(f"line {number}: " + (f"{quote(cell)} is not a number" if cell else "a cell is empty"))
    return [[cell.replace(".", "").replace(",", ".") if commas else cell for cell in row] for _, row in rows]
