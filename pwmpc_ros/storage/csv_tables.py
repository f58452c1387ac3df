"""Finds a table of numbers in a CSV file, however a person or a spreadsheet saved it."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import product
from pathlib import Path

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import OtherSystemError, PwmpcError
from pwmpc_ros.storage.csv_cells import SHEET_ERROR, decimal_marks, is_ambiguous, number, spellings
from pwmpc_ros.storage.text import read_text, shown
from pwmpc_ros.storage.units import is_coherent

MAX_BYTES = 64 * 1024 * 1024
MAX_LINE_LENGTH = 256 * 1024
MAX_TITLE_LINES = 100

_WITH_UNIT = re.compile(r"(.+?) ?(\((?:[^()]|\([^()]*\))*\)|\[[^\[\]]*\])")
_SPACE_BEFORE_UNIT = re.compile(r"(?<=\S) +(?=[(\[])")
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}


@dataclass(frozen=True)
class Table:
    """The cells under each wanted heading that the file has, and the line of each row.

    Attributes:
        units: Each one that is stated, after its line and its column's name.
    """

    path: Path
    columns: dict[str, list[str]] = field(default_factory=dict)
    lines: list[int] = field(default_factory=list)
    units: list[tuple[int, str, str]] = field(default_factory=list)

    def error(self, row: int, problem: str, kind: type[PwmpcError] = PwmpcError) -> PwmpcError:
        """Return the error for a problem in row number `row`."""
        return kind(f"{self.path}, line {self.lines[row]}: {problem}")

    def numbers(
        self,
        names: Sequence[str],
        may_end_empty: Collection[str] = (),
        may_be_empty: Collection[str] = (),
    ) -> Array:
        """Return the columns `names`, with NaN where one may have no last cell, or none at all."""
        for line, name, unit in self.units:
            if name in names and not is_coherent(unit):
                raise PwmpcError(
                    f"{self.path}, line {line}: '{name}' is in {unit[:60]}, and units are not "
                    "converted: give it in the system's own unit, and leave the unit out"
                )
        marks = decimal_marks([cell for name in names for cell in self.columns[name]])
        values = np.full((len(self.lines), len(names)), np.nan)
        for index, name in enumerate(names):
            last = len(self.lines) - 1
            for row, cell in enumerate(self.columns[name]):
                is_optional = name in may_be_empty or (row == last and name in may_end_empty)
                if not (is_optional and cell.casefold() in _MISSING):
                    values[row, index] = self._number(name, row, marks)
        return values

    def _number(self, name: str, row: int, marks: str) -> float:
        cell = self.columns[name][row]
        if not cell:
            cut = ": is the file cut short?" if row == len(self.lines) - 1 else ""
            raise self.error(row, f"the value of '{name}' is missing{cut}")
        if is_ambiguous(cell, marks):
            raise self.error(
                row,
                f"{shown(cell)} under '{name}' is ambiguous, as its mark may set off decimals or "
                "thousands: use decimal points, and no other marks",
            )
        if (value := number(cell, marks)) is None:
            raise self.error(row, f"{shown(cell)} under '{name}' is not a number")
        return value


def read_table(
    path: Path, required: Sequence[str], optional: Sequence[str], max_rows: int
) -> Table:
    """Return the table whose header has the `required` names, in any order and letter case.

    Other columns, blank rows, `#` comments, a title above the header and repeats of the header
    are passed over.
    """
    too_many = PwmpcError(f"{path} has more than the limit of {max_rows:,} rows")
    text = read_text(path, MAX_BYTES)
    if text.count("\n") > 4 * max_rows + MAX_TITLE_LINES:
        raise too_many
    lines = text.split("\n")
    for line, content in enumerate(lines, 1):
        if len(content) > MAX_LINE_LENGTH:
            problem = f"longer than the limit of {MAX_LINE_LENGTH:,} characters"
            raise PwmpcError(f"{path}, line {line}: {problem}")

    table = Table(path)
    wanted = spellings([*required, *optional])
    top, delimiter, header = _find_header(path, lines[:MAX_TITLE_LINES], required, wanted)
    places: dict[str, int] = {}
    for index, (name, unit) in enumerate(_heading(cell, wanted) for cell in header):
        if name in places:
            problem = f"columns {places[name] + 1} and {index + 1} are both '{name}'"
            raise PwmpcError(f"{path}, line {top}: {problem}")
        if name:
            places[name] = index
            table.units.append((top, name, unit))

    for line in (top - 1, top + 1):
        if units := _commented_units(lines[line - 1 : line], delimiter, len(header)):
            table.units.extend((line, name, units[index]) for name, index in places.items())

    unit_rows = []
    for line, row in _rows(path, lines, top, delimiter, header):
        cells = {name: row[index] for name, index in places.items()}
        if not table.lines and _holds_units(cells.values()):
            table.units.extend((line, name, unit) for name, unit in cells.items())
            unit_rows.append(cells)
        if cells in unit_rows:
            continue
        if len(table.lines) == max_rows:
            raise too_many
        table.lines.append(line)
        for name, cell in cells.items():
            table.columns.setdefault(name, []).append(cell)
    if not table.lines:
        raise PwmpcError(f"{path} has a header and no rows")
    return table


def _find_header(
    path: Path, lines: list[str], required: Sequence[str], wanted: dict[str, str]
) -> tuple[int, str, list[str]]:
    """Return the header's line number, its delimiter, and its cells."""
    hint = f" has no header that names the columns {', '.join(required)}: is it of another system?"
    fewest = len(required)
    numbered = list(enumerate(lines, 1))
    # Spaces come last, since a title's words may name every column.
    for (line, whole), delimiter in [*product(numbered, ",;\t|"), *product(numbered, " ")]:
        text = whole[: csv.field_size_limit()].lstrip("# ")  # numpy writes "# ".
        if delimiter == " ":
            text = _SPACE_BEFORE_UNIT.sub("", text)
        cells = _stripped(next(csv.reader([text], delimiter=delimiter, skipinitialspace=True)))
        names = {cell: _heading(cell, wanted)[0] for cell in set(cells)}
        found = set(names.values())
        missing = [name for name in required if name not in found]
        if not missing:
            return line, delimiter, cells
        if len(missing) < fewest:
            fewest = len(missing)
            others = [cell[:80] for cell, name in names.items() if not name]
            near = get_close_matches(missing[0], others, n=1)
            guess = f"'{near[0]}' meant as '{missing[0]}'" if near else "it of another system"
            hint = f", line {line}: the header has no {', '.join(missing)}: is {guess}?"
    raise OtherSystemError(f"{path}{hint}")


def _heading(cell: str, wanted: dict[str, str]) -> tuple[str, str]:
    """Return the wanted name that a header cell spells, or "", and the unit after it."""
    unit = ""
    if cell.casefold() not in wanted and (match := _WITH_UNIT.fullmatch(cell)):
        cell = match[1]
        unit = match[2][1:-1]
    cell = cell.casefold()
    return wanted.get(cell) or wanted.get(re.sub("[ -]", "_", cell), ""), unit


def _rows(
    path: Path, lines: list[str], top: int, delimiter: str, header: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row below line `top` that is no filler, as wide as `header`, after its line."""
    named = max(index for index, cell in enumerate(header) if cell) + 1
    width = named if delimiter == "," else len(header)
    ended = (f"{line}\n" for line in lines[top:])  # A quoted cell keeps its line breaks.
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in map(_stripped, reader):
            if row == header or _is_filler(row):
                continue
            if any(row[width:]):
                hint = ". Decimal commas need `;` between cells" if delimiter == "," else ""
                raise csv.Error(f"more cells than the header has{hint}")
            yield top + reader.line_num, row + [""] * (width - len(row))
    except csv.Error as error:
        raise PwmpcError(f"{path}, line {top + reader.line_num}: {error}") from None


def _stripped(cells: Iterable[str]) -> list[str]:
    return [cell.strip() for cell in cells]


def _is_filler(row: list[str]) -> bool:
    """Return whether `row` is blank, a comment, a rule of dashes or a Markdown fence."""
    first = next((cell for cell in row if cell), "")
    if first.startswith("#"):  # A spreadsheet's errors, and its "####", stand for data.
        overflow = first.startswith("##") and not first.strip("#") and any(row[1:])
        return not (overflow or SHEET_ERROR.fullmatch(first))
    return first.startswith("```") or not "".join(row).strip("-=: ")


def _commented_units(lines: list[str], delimiter: str, width: int) -> list[str]:
    """Return the cells of a comment that has one for each column, if some are known units."""
    comment = "".join(lines).strip()
    cells = _stripped(comment.lstrip("# ").split(delimiter))
    has_units = len(cells) == width and any(cell and is_coherent(cell) for cell in cells)
    return cells if comment.startswith("#") and has_units and delimiter != " " else []


def _holds_units(cells: Collection[str]) -> bool:
    """Return whether a row has no values. Beside other units, `1` is one too."""
    words = [cell for cell in cells if cell != "1"]
    is_told_apart = len(words) == len(cells) or any(word and is_coherent(word) for word in words)
    return is_told_apart and not any(map(_holds_a_value, words))


def _holds_a_value(cell: str) -> bool:
    """Return whether `cell` starts as a number does. The unit `1/s` does not."""
    return number(cell, "") is not None or bool(re.match(r"[-+\u2212]?[.,]?\d(?! ?/)", cell))
