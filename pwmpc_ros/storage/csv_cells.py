"""What a cell of a CSV file means: a number in either notation, or text that is no formula."""

import math
import re
from collections.abc import Collection

from pwmpc_ros.storage.text import parse_number

SHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/[AD]|#NV")

_NEEDS_APOSTROPHE = ("=", "+", "-", "@", "'")
_EITHER_WAY = re.compile(r"[-+\u2212]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '\u2019]\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '\u2019]\d{3})+(,\d*)?"),
}


def as_text(text: str) -> str:
    """Return the cell for `text`. An apostrophe keeps a spreadsheet from running it."""
    return f"'{text}" if text.startswith(_NEEDS_APOSTROPHE) else text


def spellings(names: Collection[str]) -> dict[str, str]:
    """Return `names` by each case-folded cell that stands for one."""
    return {spelt(name).casefold(): name for spelt in (str, as_text) for name in names}


def decimal_marks(cells: Collection[str]) -> str:
    """Return those of `.` and `,` that are sure to set off decimals in some cell."""

    def proves(cell: str, mark: str) -> bool:
        return not _EITHER_WAY.fullmatch(cell) and number(cell, mark) is not None

    return "".join(m for m in ".," if any(_last_mark(c) == m and proves(c, m) for c in cells))


def is_ambiguous(cell: str, marks: str) -> bool:
    """Return whether `cell` is like 1,234, and the file's `marks` do not say how to read it."""
    return len(marks) != 1 and bool((marks or "," in cell) and _EITHER_WAY.fullmatch(cell))


def number(cell: str, marks: str) -> float | None:
    """Return the number in `cell`, in a file with these decimal marks; or None if it is text."""
    mark = (marks if len(marks) == 1 else _last_mark(cell)) or "."
    if mark == "." and (value := parse_number(cell)) is not None:
        return value
    if cell.upper() == "NA" or SHEET_ERROR.fullmatch(cell):
        return math.nan
    cell = cell.removeprefix("'").replace("\u2212", "-")
    if _GROUPED[mark].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{mark}]", "", cell)
    if mark == "," and "." in cell:
        return None
    return parse_number(cell.replace(mark, "."))


def _last_mark(cell: str) -> str:
    return "," if cell.rfind(",") > cell.rfind(".") else "." if "." in cell else ""
