"""What all pictures share: the look, and how they are saved. Importing this loads matplotlib."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from pwmpc_ros.storage.output import writing

INK = "#1f2933"
MUTED = "#7b8794"
FAINT = "#e4e7eb"
BLUE = "#1c6fb8"
ORANGE = "#e8791a"
GREEN = "#1f9d6b"
RED = "#cf3a3a"
PALETTE = ("#b8c2cc", BLUE, ORANGE, GREEN, "#8e5bb5", RED, "#c9a400", "#17a2b8")

_STYLE = {
    "font.size": 9,
    "text.color": INK,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "figure.titleweight": "bold",
}
_one_at_a_time = threading.RLock()
"""matplotlib has one style for the whole process, and its fonts are not safe across threads."""


def plain(text: str) -> str:
    """Return a user's `text` so that matplotlib shows it as typed, and not as mathematics."""
    return "".join(c if c.isprintable() else " " for c in text[:120]).replace("$", r"\$")


@contextmanager
def canvas(width: float, height: float, dpi: int = 110) -> Iterator[Figure]:
    """Yield a figure of this size in inches. It needs no display, and ignores a user's style."""
    styles: list[Any] = ["default", _STYLE]
    with _one_at_a_time, matplotlib.style.context(styles), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((width, height), dpi, constrained_layout=True)
        FigureCanvasAgg(figure)
        yield figure


@contextmanager
def picture(path: Path, width: float, height: float) -> Iterator[Figure]:
    """Yield a figure, and then save it to `path` in the format of its suffix."""
    with canvas(width, height) as figure:
        yield figure
        with writing(path) as draft:
            figure.savefig(draft)
