"""A matrix as MATLAB, NumPy, SymPy or Mathematica source spells it. Its entries come back as text."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from ..errors import InputError
from ..exact.literals import MINUS_SIGNS, looks_numeric, parse_number
from ..exact.rational import spell
from ..messages import quote
from .arrays import MAX_ENTRIES
from .text import unfenced

NAMED = r"[^\W\d][\w.]*\s*:?=\s*"
CALL = r"(?:\w+\.)*(?:(?:as)?array|(?:as)?matrix|mat|\w*Matrix|tensor)\s*\("
FACTOR = r"[-+]?\d+(?:\.\d*)?[eE][-+]?\d+"
_BRACKET = re.compile(r"([\[\]{}])")
_OPERATORS = "+-*/^×·⋅÷"


def matrix_rows(text: str) -> list[Any]:
    """Rows, from "[0 1; -2 -3]" or "np.array([[0, 1], [-2, -3]])", with or without comments and `A =` before it.

    A list with one level, as in "np.array([0, 1])", comes back flat, and one with three as a list of matrices.
    """
    check_length(text)
    text = re.sub(r"[%#].*", "", unfenced(text).translate(MINUS_SIGNS))
    text = re.sub(rf"\A(?:>>>? *)?(?:{NAMED})?", "", text.strip()).removesuffix(";").rstrip()
    text = re.sub(r"//\s*MatrixForm\Z", "", text).rstrip()
    factor = re.match(rf"({FACTOR})\s*\*\s|(?:([-+.\deE]+)\s*\*|-)\s*(?=\[|{CALL})", text)
    if factor and (scaled := _rows(text[factor.end() :].strip())):
        if _is_numeric(scaled):
            return list(times(factor[1] or factor[2] or "-1", scaled))
        if scaled != [[text[factor.end() :].strip()]]:
            raise InputError(f"a common factor, as in {quote(factor[0])}, goes only with plain numbers")
    return _rows(text)


def times(factor: str, entries: Any) -> Any:
    if isinstance(entries, list):
        return [times(factor, entry) for entry in entries]
    return spell(parse_number(factor) * parse_number(entries))


def split_row(line: str) -> list[str]:
    """Entries that are set apart by commas, or by spaces. As in MATLAB, `a - b` is one entry and `a -b` two."""
    line = line.strip().removesuffix(",")
    cells = list(_outside_brackets(line.split(","), ","))
    if len(cells) == 1:
        return _spaced(line)
    if any(len(_spaced(cell)) > 1 for cell in cells):
        raise InputError(f"{quote(line)} mixes commas and spaces; use one of them, and a point for decimals")
    return [cell.strip() for cell in cells]


def rejoined(cells: list[str]) -> list[str]:
    """With `max(a` and `b)`, which YAML has cut at the comma, as one again."""
    return list(_outside_brackets(cells, ","))


def bare_numbers(text: str) -> str:
    """NumPy shows a scalar as np.float64(0.5)."""
    return re.sub(r"(?:np|numpy)\.(?:float|int)\d+\(([^()]*)\)", r"\1", text)


def check_length(text: str) -> None:
    if sum(map(text.count, ",;\t\n")) > 2 * MAX_ENTRIES or len(text.split(None, MAX_ENTRIES)) > MAX_ENTRIES:
        raise InputError(f"the matrix has more than the limit of {MAX_ENTRIES:,} entries")


def _is_numeric(entries: Any) -> bool:
    return all(map(_is_numeric, entries)) if isinstance(entries, list) else looks_numeric(entries)


def _outside_brackets(pieces: list[str], glue: str) -> Iterator[str]:
    held, depth = [], 0
    for piece in pieces:
        held.append(piece)
        depth += piece.count("(") - piece.count(")")
        if depth <= 0:
            yield glue.join(held)
            held, depth = [], 0
    if held:
        yield glue.join(held)


def _spaced(line: str) -> list[str]:
    entries: list[list[str]] = []
    for word in _outside_brackets(line.split(), " "):
        if entries and (entries[-1][-1][-1] in _OPERATORS or word in "+-" or word[0] in _OPERATORS[2:]):
            entries[-1].append(word)
        else:
            entries.append([word])
    return [" ".join(words) for words in entries]


def _rows(text: str) -> list[Any]:
    turned = re.search(r"(?<=[\])])(\.?'|\.T)\Z", text)
    text = text[: turned.start()] if turned else text
    call = re.fullmatch(rf"{CALL}(.*)\)", text, re.DOTALL)
    if call:
        rows = _from_call(call[1].strip())
    elif re.match(r"\{|\[\s*\[", text):
        rows = _nested(text)
    else:
        rows = _matlab(text[1:-1] if text.startswith("[") and text.endswith("]") else text)
    if not turned or not rows or not isinstance(rows[0], list):
        return rows
    if not all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows):
        return rows  # Refused later, as ragged.
    if rows[0] and isinstance(rows[0][0], list):
        raise InputError("a list of matrices cannot be transposed; transpose each of them")
    return [list(column) for column in zip(*rows, strict=True)]


def _matlab(text: str) -> list[list[str]]:
    text = re.sub(r"\.\.\..*\n?", " ", text)
    return [split_row(line) for line in re.split(r"[;\n]", text) if line.strip()]


def _from_call(arguments: str) -> list[Any]:
    kind = re.search(r",\s*(?:dtype\s*=\s*)?['\"]?(?:\w+\.)?(float|double|u?int|object)\d*['\"]?\Z", arguments)
    text = arguments[: kind.start()].rstrip() if kind else arguments
    if re.fullmatch(r"(['\"])[^'\"]*\1", text):
        return _matlab(text[1:-1].strip().removeprefix("[").removesuffix("]"))
    if kind and "int" in kind[1] and re.search(r"\.\d*[1-9]|/|e-", text):
        raise InputError("the integer dtype would cut the fractions of this array; drop it")
    return _nested(text)


def _nested(text: str) -> list[Any]:
    """Lists in lists. A line may break anywhere, except in the matrices of a MATLAB cell array."""
    if "..." in text:
        if not re.match(r"\{\s*(\.\.\.\s*)?\[", text) and ";" not in text:
            raise InputError("the text has `...` where entries were left out; print the whole matrix, or save it")
        text = re.sub(r"\.\.\..*\n?", " ", text)
    text = re.sub(r"(?<=[\d.])`[\d.]*", "", bare_numbers(text)).replace("*^", "e")
    stack: list[tuple[str, list[Any]]] = [("", [])]
    pieces = _BRACKET.split(text)
    for before, bracket in zip(pieces[::2], pieces[1::2], strict=False):
        opener, items = stack[-1]
        if bracket in "[{":
            if before.strip(" \t\n,;") or len(stack) > 3:
                raise InputError(f"cannot read {quote(before + bracket)} in a matrix: write each row as a plain list")
            stack.append((bracket, []))
            continue
        if opener + bracket not in ("[]", "{}") or (items and before.strip(" \t\n,;")):
            raise InputError(f"the brackets of the matrix do not match, near {quote(before + bracket)}")
        stack.pop()
        stack[-1][1].append(items or _innermost(before, opener, stack[-1][0], len(stack)))
    if len(stack) > 1:
        raise InputError("a bracket of the matrix is never closed, so the text may be cut short")
    if pieces[-1].strip() or len(stack[0][1]) != 1:
        raise InputError(f"expected one list of rows, found {quote(pieces[-1].strip() or text)}")
    whole: list[Any] = stack[0][1][0]
    return whole


def _innermost(text: str, opener: str, parent: str, depth: int) -> list[Any]:
    if opener == "{":
        # In Mathematica a space is a product, and the reader of expressions asks for its sign.
        return [cell.strip() for cell in rejoined(text.split(","))] if text.strip() else []
    if parent == "{" and depth == 2:
        return _matlab(text)
    if ";" in text:
        raise InputError("blocks side by side are not read; write the matrix out as one")
    return split_row(text.replace("\n", " "))
