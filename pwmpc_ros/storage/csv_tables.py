"""Finds a table of numbers in a CSV file, however a person or a spreadsheet saved it."""

import csv
import io
import math
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.errors import OtherSystemError, PwmpcError
from pwmpc_ros.storage.text import parse_number, read_text, shown

MAX_BYTES = 64 * 1024 * 1024
MAX_LINE_LENGTH = 256 * 1024
MAX_TITLE_LINES = 100

_DELIMITERS = (",", ";", "\t", "|", " ")
_UNIT = re.compile(r"(.+?) ?[(\[]([^()\[\]]*)[)\]]")
_SCALED_UNIT = re.compile(
    r"([mck\u00b5u][mN]|[m\u00b5un]s|g|min|h|deg\w*|\u00b0|ft|in|%|rpm)(/.*)?"
)
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/[AD]|#NV")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '\u2019]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '\u2019]\d{3})+(,\d*)?"),
}


@dataclass(frozen=True)
class Table:
    """The cells under each wanted heading that the file has, and the line of each row."""

    path: Path
    columns: dict[str, list[str]]
    lines: list[int]

    def error(self, row: int, problem: str, kind: type[PwmpcError] = PwmpcError) -> PwmpcError:
        """Return the error for a problem in row number `row`."""
        return kind(f"{self.path}, line {self.lines[row]}: {problem}")

    def numbers(self, names: Sequence[str], may_end_empty: Collection[str] = ()) -> Array:
        """Return the columns `names`. Those in `may_end_empty` may have no last cell: NaN."""
        marks = self._decimal_marks(names)
        values = np.full((len(self.lines), len(names)), np.nan)
        for index, name in enumerate(names):
            cells = self.columns[name]
            if name in may_end_empty and cells[-1].casefold() in _MISSING:
                cells = cells[:-1]
            column = [_number(c, marks if len(marks) == 1 else _last_mark(c)) for c in cells]
            if None in column:
                row = column.index(None)
                if cells[row]:
                    raise self.error(row, f"{shown(cells[row])} under '{name}' is not a number")
                cut = ": is the file cut short?" if row == len(self.lines) - 1 else ""
                raise self.error(row, f"the value of '{name}' is missing{cut}")
            values[: len(column), index] = column
        return values

    def _decimal_marks(self, names: Sequence[str]) -> str:
        """Return the decimal marks in use. A number such as 1,234 needs the others to agree."""
        proven: set[str] = set()
        for name in names:
            cells = self.columns[name]
            text = "".join(cells)
            for mark in [m for m in ".," if m in text and m not in proven]:
                marked = (c for c in cells if _last_mark(c) == mark and not _THOUSANDS.fullmatch(c))
                if any(_number(cell, mark) is not None for cell in marked):
                    proven.add(mark)
        if len(proven) != 1:
            for name in names:
                for row, cell in enumerate(self.columns[name]):
                    if (proven or "," in cell) and _THOUSANDS.fullmatch(cell):
                        raise self.error(
                            row,
                            f"{shown(cell)} under '{name}' is ambiguous, as its mark may set off "
                            "decimals or thousands: use decimal points, and no other marks",
                        )
        return "".join(proven) or "."


def read_table(
    path: Path, required: Sequence[str], optional: Sequence[str], max_rows: int
) -> Table:
    """Return the table whose header has the `required` names, in any order and letter case.

    Other columns, blank rows, `#` comments, a title above the header and repeats of the header
    are passed over.
    """
    text = read_text(path, MAX_BYTES)
    _refuse_too_much(path, text, max_rows)
    wanted = {name.casefold(): name for name in (*required, *optional)}
    lines = io.StringIO(text)
    skipped, delimiter, header = _find_header(path, lines, required, wanted)
    places = _places(f"{path}, line {skipped}", header, wanted)
    width = max(index for index, cell in enumerate(header) if cell) + 1

    table = Table(path, {name: [] for name in places}, [])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for raw in reader:
            row = [cell.strip() for cell in raw]
            line = skipped + reader.line_num
            if row == header or _is_filler(row):
                continue
            if any(row[len(header) :]) or (delimiter == "," and any(row[width:])):
                hint = ". Decimal commas need `;` between cells" if delimiter == "," else ""
                raise PwmpcError(f"{path}, line {line}: more cells than the header has{hint}")
            row += [""] * (width - len(row))
            if not table.lines and _is_units(f"{path}, line {line}", row, places):
                continue
            if len(table.lines) == max_rows:
                raise _too_many_rows(path, max_rows)
            table.lines.append(line)
            for name, index in places.items():
                table.columns[name].append(row[index])
    except csv.Error as error:
        raise PwmpcError(f"{path}, line {skipped + reader.line_num}: {error}") from None
    if not table.lines:
        raise PwmpcError(f"{path} has a header and no rows")
    return table


def _refuse_too_much(path: Path, text: str, max_rows: int) -> None:
    """Refuse a line that is too long, or far too many lines, before any is split into cells."""
    if text.count("\n") > 4 * max_rows + MAX_TITLE_LINES:
        raise _too_many_rows(path, max_rows)
    start = 0
    while len(text) - start > MAX_LINE_LENGTH:
        end = text.rfind("\n", start, start + MAX_LINE_LENGTH + 1)
        if end < 0:
            line = text.count("\n", 0, start) + 1
            problem = f"longer than the limit of {MAX_LINE_LENGTH:,} characters"
            raise PwmpcError(f"{path}, line {line}: {problem}")
        start = end + 1


def _too_many_rows(path: Path, max_rows: int) -> PwmpcError:
    return PwmpcError(f"{path} has more than the limit of {max_rows:,} rows")


def _find_header(
    path: Path, lines: io.StringIO, required: Sequence[str], wanted: dict[str, str]
) -> tuple[int, str, list[str]]:
    """Read up to the header. Return its line number, the delimiter, and its cells."""
    best: tuple[int, list[str], list[str]] = (0, [], list(required))
    # A title's words may name every column, so a later header with another delimiter wins.
    spaced: tuple[int, int, list[str]] | None = None
    for number, line in enumerate(islice(lines, MAX_TITLE_LINES), start=1):
        words = _underscored(line.casefold())
        if not any(_underscored(name.casefold()) in words for name in required):
            continue
        for delimiter in _DELIMITERS:
            text = line[: csv.field_size_limit()].lstrip("# ").rstrip("\n")  # numpy writes "# ".
            row = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
            cells = [cell.strip() for cell in row]
            found = {_heading(cell, wanted)[0] for cell in set(cells)}
            missing = [name for name in required if name not in found]
            if not missing and delimiter != " ":
                return number, delimiter, cells
            if not missing:
                spaced = spaced or (lines.tell(), number, cells)
            elif len(missing) < len(best[2]):
                best = number, cells, missing
    if spaced:
        lines.seek(spaced[0])
        return spaced[1], " ", spaced[2]
    number, cells, missing = best
    if not number:
        raise OtherSystemError(
            f"{path} has no header that names the columns {', '.join(required)}: "
            "is it of another system?"
        )
    others = [cell[:80] for cell in cells if not _heading(cell, wanted)[0]]
    near = get_close_matches(missing[0], others, n=1)
    hint = f"is '{near[0]}' meant as '{missing[0]}'?" if near else "is it of another system?"
    raise OtherSystemError(f"{path}, line {number}: the header has no {', '.join(missing)}: {hint}")


def _heading(cell: str, wanted: dict[str, str]) -> tuple[str | None, str]:
    """Return the wanted name that a header cell spells, if any, and the unit after it."""
    text = cell[:200]
    unit = ""
    if text.casefold() not in wanted and (match := _UNIT.fullmatch(text)):
        text, unit = match.groups()
    text = text.casefold()
    return wanted.get(text) or wanted.get(_underscored(text)), unit


def _underscored(text: str) -> str:
    return text.replace(" ", "_").replace("-", "_")


def _places(where: str, header: list[str], wanted: dict[str, str]) -> dict[str, int]:
    places: dict[str, int] = {}
    for index, cell in enumerate(header):
        name, unit = _heading(cell, wanted)
        if name in places:
            raise PwmpcError(
                f"{where}: columns {places[name] + 1} and {index + 1} are both '{name}'"
            )
        if name:
            _refuse_scaled(where, name, unit)
            places[name] = index
    return places


def _refuse_scaled(where: str, name: str, unit: str) -> None:
    if _SCALED_UNIT.fullmatch(unit.strip()):
        raise PwmpcError(
            f"{where}: '{name}' is in {unit}, and units are not converted: give it in the "
            "system's own unit, and leave the unit out"
        )


def _is_filler(row: list[str]) -> bool:
    """Return whether `row` is blank, a comment, a rule of dashes or a Markdown fence."""
    first = next((cell for cell in row if cell), "")
    if first.startswith("#"):  # A spreadsheet's errors, and its "####", stand for data.
        overflow = first.startswith("##") and not first.strip("#") and any(row[1:])
        return not (overflow or _SHEET_ERROR.fullmatch(first))
    return first.startswith("```") or not "".join(row).strip("-=: ")


def _is_units(where: str, row: list[str], places: dict[str, int]) -> bool:
    """Return whether `row`, the first under the header, holds units and no number."""
    units = {name: row[index].strip("()[]") for name, index in places.items()}
    if any(unit[-1:].isdigit() and not unit[0].isalpha() for unit in units.values()):
        return False
    if any(parse_number(unit) is not None for unit in units.values()):
        return False
    for name, unit in units.items():
        _refuse_scaled(where, name, unit)
    return True


def _last_mark(cell: str) -> str:
    return "," if cell.rfind(",") > cell.rfind(".") else "." if "." in cell else ""


def _number(cell: str, mark: str) -> float | None:
    mark = mark or "."
    if mark == "." and cell.isascii() and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    if cell.upper() == "NA" or _SHEET_ERROR.fullmatch(cell):
        return math.nan
    cell = cell.removeprefix("'").replace("\u2212", "-")
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{mark}]", "", cell)
    if mark == "," and "." in cell:
        return None
    return parse_number(cell.replace(mark, "."))
