"""Pictures that compare many episodes. Importing this loads matplotlib."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from pwmpc_ros.arrays import Array
from pwmpc_ros.plotting.figures import BLUE, INK, MUTED, ORANGE, PALETTE, RED, picture, plain

Outcomes = Sequence[tuple[Mapping[str, float], bool]]
"""For each episode, the change by state name, and whether it reached the goal."""


def plot_recovery(
    path: Path, maps: Mapping[str, tuple[Mapping[str, Array], Outcomes]], columns: int, title: str
) -> None:
    """Draw, under each heading, the share of episodes that recover at each point of its grid."""
    rows = len(maps) // columns
    shades = LinearSegmentedColormap.from_list("recovery", ["#f6dcc3", BLUE])
    with picture(path, 4.2 * columns + 1, 3.6 * rows + 0.3) as figure:
        figure.suptitle(plain(title), x=0.01, ha="left")
        panels = figure.subplots(rows, columns, squeeze=False).ravel()
        for axes, (heading, (grid, outcomes)) in zip(panels, maps.items(), strict=True):
            x, y = [*grid.values(), np.zeros(1)][:2]  # A grid of one state is one row.
            reached = np.zeros((len(y), len(x)))
            tried = np.zeros_like(reached)
            for change, recovered in outcomes:
                place = [int(np.searchsorted(values, change[n])) for n, values in grid.items()]
                column, row = [*place, 0][:2]
                reached[row, column] += recovered
                tried[row, column] += 1
            share = np.ma.masked_where(tried == 0, reached / np.maximum(tried, 1))
            axes.grid(False)
            mesh = axes.pcolormesh(
                _edges(x), _edges(y), share, cmap=shades, vmin=0, vmax=1, ec="white", lw=0.3
            )
            names = [plain(f"change of {name}") for name in grid]
            axes.set(title=plain(heading), xlabel=names[0])
            axes.set_ylabel(names[-1])
            axes.yaxis.set_visible(len(names) > 1)
        figure.colorbar(mesh, ax=list(panels), label="share that reaches the goal", shrink=0.6)


def plot_traces(
    path: Path,
    title: str,
    headings: Sequence[str],
    traces: Mapping[str, tuple[Array, Array]],
    legend: bool = True,
) -> None:
    """Draw a panel for each heading. A trace is its times, and a column of values for each."""
    with picture(path, 11, 2.3 * (len(headings) // 2) + 0.6) as figure:
        figure.suptitle(plain(title), x=0.01, ha="left")
        panels = figure.subplots(len(headings) // 2, 2, sharex=True).ravel()
        for index, (name, (times, values)) in enumerate(traces.items()):
            colour = PALETTE[(index - 1) % (len(PALETTE) - 1) + 1] if index else INK
            for axes, column in zip(panels, values.T, strict=True):
                axes.plot(
                    times, column, color=colour, ls="-" if index else "--", label=name, lw=1.1
                )
        for axes, heading in zip(panels, headings, strict=True):
            axes.set_title(heading)
        for axes in panels[-2:]:
            axes.set_xlabel("time [s]")
        if legend:
            panels[0].legend()


def plot_tick_times(path: Path, seconds: Mapping[str, Array], period: float) -> None:
    """Draw each row's ticks as dots on a logarithmic axis, with their mean and the period."""
    with picture(path, 9, 0.5 * len(seconds) + 1.2) as figure:
        axes = figure.add_subplot(xscale="log", xlabel="time of one tick [ms]")
        for row, ticks in enumerate(seconds.values()):
            spread = np.linspace(-0.25, 0.25, len(ticks))
            axes.plot(1000 * ticks, row + spread, ".", color=BLUE, alpha=0.4, ms=4)
            axes.plot(1000 * ticks.mean(), row, "|", color=ORANGE, ms=22, mew=2)
        axes.axvline(1000 * period, color=RED, lw=1, ls="--")
        axes.set(yticks=range(len(seconds)), yticklabels=list(seconds))
        axes.set_title("each tick (dots), the mean (bar) and the period (dashed)", color=MUTED)
        axes.invert_yaxis()


def _edges(centres: Array) -> Array:
    half = (centres[1] - centres[0]) / 2 if len(centres) > 1 else 0.5
    return np.append(centres - half, centres[-1] + half)
