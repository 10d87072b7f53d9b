"""MATLAB as text: a script of plain assignments, or what the console shows. Nothing in either is run."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..exact.literals import looks_numeric
from ..messages import quote
from .grids import grid_of
from .matrix_text import CALL, FACTOR, check_length, matrix_rows, split_row, times
from .skips import skip, skipping_in
from .tables import Table

_NAME = r"[A-Za-z]\w*(?:\.[A-Za-z]\w*)*"
_USE = re.compile(rf"(?<![\w.])({_NAME})(?![\w.(])")
_TOKEN = re.compile(r"""(?<![\w\])}.'])'(?:[^'\n]|'')*+'|"[^"\n]*"|[%#].*|\.\.\..*\n?|[^][(){}'"%#.,;\n]+|.|\n""")
_HARMLESS = re.compile(r"clc|(close|format|hold|grid|figure|pkg load|syms|echo|warning)\b[\w ]*")
# These can change any variable.
_UNSEEN = re.compile(r"\b(eval\w*|assignin|load|run|source|clear\w*|if|for|while|switch|function|try|dss|drss)\b")
# The properties that make a model another plant than its A, B and C.
_PROPERTY = r"(?i:ts|tsam|\w*delay|[abcde])"
_SHOWN = re.compile(rf"^[ \t]*({_NAME})(?:\(:,:,(\d{{1,9}})\)|\{{(\d{{1,9}})\}})?[ \t]*=[ \t]*(.*)", re.MULTILINE)
_COLUMNS = re.compile(r"^[ \t]*Columns? (\d+)(?: (?:through|and|to) (\d+))?:?[ \t]*$", re.MULTILINE)
_CHATTER = re.compile(
    r"^[ \t]*(>>.*|octave:\d+>.*|Continuous-time (state-space )?model\.|Model Properties|Diagonal Matrix|"
    r"\d+[×x]\d+ (double|single|u?int\d+|logical)( matrix| array| \w+ vector)?)[ \t]*$",
    re.MULTILINE,
)
_MOST_CHARACTERS = 10_000


def is_script(text: str) -> bool:
    """Whether text begins, after its comments, with an assignment or a prompt."""
    first = re.search(r"^[ \t]*+[^\s%#].*", text, re.MULTILINE)
    head = first and _SHOWN.match(first[0])
    if not first or not head or first[0].startswith("sep="):
        return bool(first and _CHATTER.match(first[0]))
    # Above a table, `n = 2` is a title.
    last = re.sub(r"[%#].*", "", text[-10_000:]).rstrip().rpartition("\n")[2]
    table = re.fullmatch(r"[^][(){}=]*", last) and (last.rstrip(";,|")[-1:].isdigit() or "[" not in text)
    return not table or text.count("[") != text.count("]") or bool(re.fullmatch(rf"({FACTOR}\s*\*)?\s*", head[4]))


class Script:
    """The variables of a script or of a console's display. `constants` are the scalars that the ones read so far use.

    With `inline`, each constant's expression takes the place of its name. `parts` are the matrices that they use.
    """

    def __init__(self, path: Path, text: str, inline: bool) -> None:
        self.path, self._inline = path, inline
        self.constants: dict[str, str] = {}
        self.parts: set[str] = set()
        self._shown: dict[str, Any] = {}
        self._assigned: dict[str, tuple[int, str]] = {}
        self._changed: dict[str, int] = {}
        check_length(text)
        try:
            with skipping_in(path.name):
                heads = [match[4].strip() for match in _SHOWN.finditer(_CHATTER.sub("", text))]
                if any(re.fullmatch(rf"({FACTOR}\s*\*)?", head) for head in heads) and "[" not in text:
                    self._shown = _displayed(text)
                else:
                    self._take(re.sub(r"^[ \t]*>>+", "", text, flags=re.MULTILINE))
        except InputError as error:
            raise InputError(f"{path.name}: {error}") from None
        self.names = list(self._shown or self._assigned)

    def read(self, name: str) -> Any:
        """Rows of text, or a list of matrices."""
        if self._shown:
            return self._shown[name]
        try:
            return self._with_constants(self._value(name, 0))
        except InputError as error:
            raise InputError(f"{self.path.name}: {quote(name)} (line {self._assigned[name][0]}): {error}") from None

    def _take(self, text: str) -> None:
        for line, statement in _statements(text):
            target, equals, value = (part.strip() for part in statement.partition("="))
            code = re.sub(r"'[^']*'|\"[^\"]*\"", "", statement)
            if _HARMLESS.fullmatch(statement) or (statement.startswith("clear") and not self._assigned):
                continue
            assigns = equals and not value.startswith("=") and target.count("(") == target.count(")")
            looks = statement in self._assigned or re.fullmatch(rf"{_NAME}\s*\(.*\)", statement, re.DOTALL)
            if _UNSEEN.search(code) or not (assigns or looks) or not _makes_plain_models(code):
                raise InputError(
                    f"line {line}: {quote(statement)} is not a plain assignment, and nothing is run; delete it, or "
                    "save A, B and C in a .mat file"
                )
            if self._changes_model(statement):
                raise InputError(
                    f"line {line}: {quote(statement)} gives the model a sample time, a delay or another matrix; only "
                    "A, B, C and D in continuous time are read, so delete it if they are the plant"
                )
            if assigns and re.fullmatch(_NAME, target) and target not in self._assigned:
                self._assigned[target] = line, value
            elif assigns:
                for name in re.findall(_NAME, target.partition("(")[0].partition("{")[0]):
                    self._changed.setdefault(name, line)
                    self._assigned.setdefault(name, (line, value))
            else:
                skip(f"line {line} ({quote(statement, 40)}), which assigns nothing")

    def _changes_model(self, statement: str) -> bool:
        """As `ss(A, B, C, D, 'Ts', 0.1)`, `set(sys, 'Ts', 0.1)` and `sys.Ts = 0.1` do."""
        field = re.match(rf"({_NAME})\.{_PROPERTY}\b[^=]*+=(?!\s*0\Z)", statement)
        if field and re.match(r"ss\s*\(", self._assigned.get(field[1], (0, ""))[1]):
            return True
        sets = re.search(r"\b(ss|set)\s*\(", statement)
        # Each name of a property stands before its value, which may be a name such as 'e' too.
        named = re.sub(r"(?i)(['\"]\w*(name|unit|color|marker)['\"]\s*,)\s*(\{[^{}]*\}|[^,]*)", r"\1", statement)
        return bool(sets and re.search(rf"""['"]{_PROPERTY}['"]\s*,(?!\s*0\s*[,)])""", named))

    def _text(self, name: str) -> str:
        for changed, line in self._changed.items():
            if f"{name}.".startswith(f"{changed}."):
                raise InputError(f"line {line} sets {quote(changed)} again or in part; assign it once, as a whole")
        text = self._assigned[name][1]
        if re.search(r"\^[^,;\s*/]*\^", text):
            raise InputError("MATLAB and kmono read a^b^c differently; add brackets")
        return re.sub(r"\.(?=[*/^])", "", text) if re.search(r"[^\d\s]\s*\.[*/^]", text) else text

    def _value(self, name: str, depth: int) -> Any:
        text = self._text(name)
        self.parts |= {name} if depth else set()
        if depth > 3:
            raise InputError("its value goes through too many other variables")
        if text in self._assigned and not self._is_scalar(text):
            return self._value(text, depth + 1)
        if re.fullmatch(r"\{[^\[{}]*\}", text):
            names = split_row(text[1:-1].replace(";", ","))
            return [self._value(each, depth + 1) if each in self._assigned else [[each]] for each in names[:5000]]
        if made := re.fullmatch(r"(-?)(zeros|ones|eye)\(\s*(\d{1,3})\s*(?:,\s*(\d{1,3})\s*)?\)", text):
            rows, columns, one = int(made[3]), int(made[4] or made[3]), made[1] + "1"
            entry = {"zeros": ("0", "0"), "ones": (one, one), "eye": ("0", one)}[made[2]]
            return [[entry[i == j] for j in range(columns)] for i in range(rows)]
        if listed := re.fullmatch(r"diag\(\s*(\[[^\[\]]*\])\s*\)", text):
            table = matrix_rows(listed[1])
            entries = [entry for row in table for entry in row]
            if len(entries) <= 200 and len(entries) in (len(table), len(table[0]) if table else 0):
                return [[entry if i == j else "0" for j in range(len(entries))] for i, entry in enumerate(entries)]
        if (
            re.match(r"\[\s*\[", text)
            and ";" not in text
            and re.search(r"\][ \t,]*\[", text)
            and self.path.suffix == ".m"
        ):
            raise InputError("blocks side by side are not read; write the matrix out as one")
        return matrix_rows(text) if re.search(rf"[\[{{]|^{CALL}", text) else [[text]]

    def _is_scalar(self, name: str) -> bool:
        return not re.search(r"[\[{:'\"]|\b(zeros|ones|eye|diag)\(", self._assigned[name][1])

    def _with_constants(self, entries: Any, within: tuple[str, ...] = ()) -> Any:
        if isinstance(entries, list):
            return [self._with_constants(entry, within) for entry in entries]

        def replaced(match: re.Match[str]) -> str:
            name = match[1]
            if name not in self._assigned:
                return name
            if not self._is_scalar(name) or name in within or len(within) > 50:
                raise InputError(f"{quote(name)} is not a plain number, and nothing is computed; write the entries out")
            if name not in self.constants:
                self.constants[name] = self._with_constants(self._text(name), (*within, name))
            return f"({self.constants[name]})" if self._inline or "." in name else name

        text = _USE.sub(replaced, entries)
        if len(text) > max(len(entries), _MOST_CHARACTERS):
            raise InputError(f"an entry grows past the limit of {_MOST_CHARACTERS:,} characters")
        return text


def _makes_plain_models(code: str) -> bool:
    """`ss` with a fifth argument has a sample time, and with other matrices is another plant."""
    calls = re.findall(r"\bss\s*\(([^\n]*)", code)
    plain = r"a\s*,\s*b\s*,\s*c\s*,\s*(d|0|\[\])\s*(,\s*(0\s*)?[),]|\))"
    return all(re.match(rf"\s*{plain}", call, re.IGNORECASE) for call in calls)


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each with its first line, without comments and continuations."""
    held: list[str] = []
    line, first, depth = 1, 1, 0
    for token in _TOKEN.findall(_without_blocks(text) + "\n"):
        depth += (token in ("[", "(", "{")) - (token in ("]", ")", "}"))
        if token in (",", ";", "\n") and depth <= 0:
            if statement := "".join(held).strip():
                yield first, statement
            held, depth, first = [], 0, line + (token == "\n")
        elif token[0] not in "%#":
            held.append(" " if token.startswith("...") else token)
        line += token.count("\n")
    if depth:
        raise InputError(f"line {first}: a bracket is never closed, so the text may be cut short")


def _without_blocks(text: str) -> str:
    """Comments between %{ and %}, which may nest."""
    lines, depth = text.split("\n"), 0
    for k, line in enumerate(lines):
        depth += line.strip() in ("%{", "#{")
        if depth:
            lines[k], depth = "", depth - (line.strip() in ("%}", "#}"))
    return "\n".join(lines)


def _displayed(text: str) -> dict[str, Any]:
    if found := re.search(r"(?i)^.*(discrete-time|sampl\w+ time).*", text, re.MULTILINE):
        raise InputError(f"{quote(found[0])} marks a discrete-time model; kmono works in continuous time")
    if chatter := _CHATTER.search(text):
        skip(f"the console's own lines, such as {quote(chatter[0], 40)}")
    text = _CHATTER.sub("", text)
    heads, shown = list(_SHOWN.finditer(text)), dict[str, Any]()
    if not all(line.lstrip()[:1] in "%#" for line in text[: heads[0].start()].split("\n")):
        raise InputError("there is text above the first `NAME =`")
    line, pages = 0, dict[str, float]()
    for k, head in enumerate(heads):
        line += text.count("\n", heads[k - 1].start() if k else 0, head.start())
        block = text[head.start(4) : heads[k + 1].start() if k + 1 < len(heads) else None]
        name, page = head[1], head[2] or head[3]
        if not block.strip():
            continue  # A model's or a struct's name, above its matrices.
        if pages.get(name, 0) != int(page or 1) - 1:
            raise InputError(f"line {line + 1}: {quote(name)} is shown twice or in part; keep one whole display")
        matrix, pages[name] = displayed_matrix(block, line), int(page) if page else math.inf
        shown[name] = [*shown.get(name, ()), matrix] if page else matrix
    if not shown:
        raise InputError("the file holds no numbers")
    return shown


def displayed_matrix(block: str, lines_above: int = 0) -> Any:
    """What a console shows below `A =`: perhaps a common factor, and perhaps columns in several runs.

    With neither, it is a table like any other, and comes back as one.
    """
    block = "\n" * lines_above + _CHATTER.sub("", block)
    factor = re.match(rf"\s*(?:({FACTOR})\s*\*|Common scale factor is ({FACTOR}))", block)
    pieces = _COLUMNS.split("\n" * factor[0].count("\n") + block[factor.end() :] if factor else block)
    if len(pieces) == 1 and not factor:
        return Table.of(block)
    if len(pieces) > 1 and pieces[0].strip():
        raise InputError("there are numbers above the first `Columns` line")
    rows: list[list[str]] = []
    above = ""
    for k in range(3 if pieces[1:] else 0, len(pieces), 3):
        above += "\n" * pieces[k - 3].count("\n") if k else ""
        grid = grid_of(Table.of(above + pieces[k]), as_text=True)
        grid.skip_labels()
        run, done = grid.table.decimals(grid.cells, grid.start), len(rows[0]) if rows else 0
        stated = (pieces[k - 2], pieces[k - 1] or pieces[k - 2]) if k else None
        if (stated and stated != (str(done + 1), str(done + len(run[0])))) or (rows and len(run) != len(rows)):
            raise InputError(f"the columns from {done + 1} on are missing or cut short")
        rows = [[*left, *right] for left, right in zip(rows or [[]] * len(run), run, strict=True)]
    numeric = factor and all(looks_numeric(cell) for row in rows for cell in row)
    return times(factor[1] or factor[2], rows) if factor and numeric else rows


def is_display(text: str) -> bool:
    """Whether text with no `A =` above it is a console's."""
    return bool(re.match(rf"\s*{FACTOR}\s*\*[ \t]*\n", text) or _COLUMNS.search(text[:2000]))
