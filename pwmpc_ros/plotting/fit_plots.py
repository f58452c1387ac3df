"""The picture of a fit. Importing this loads matplotlib."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.plotting.figures import BLUE, INK, ORANGE, picture, plain

_MAX_SENSORS = 12


def plot_fit(
    path: Path, times: Array, sensors: Mapping[str, tuple[Array, Array, Array]], title: str
) -> None:
    """Draw for each sensor its log, the model before and the model after; and their misses."""
    shown = list(sensors.items())[:_MAX_SENSORS]
    with picture(path, 11, 0.9 + 1.9 * len(shown)) as figure:
        figure.suptitle(plain(title), x=0.01, ha="left")
        panels = figure.subplots(len(shown), 2, sharex=True, squeeze=False)
        for (whole, misses), (name, (log, before, after)) in zip(panels, shown, strict=True):
            read = ~np.isnan(log)
            whole.plot(times[read], log[read], color=INK, lw=3, alpha=0.25, label="log")
            for label, values, colour in (("before", before, ORANGE), ("after", after, BLUE)):
                whole.plot(times[read], values[read], color=colour, label=f"model {label}")
                misses.plot(times[read], (values - log)[read], color=colour, lw=1)
            whole.set_title(plain(name))
            misses.set_title(plain(f"{name}: model less log"))
        panels[0, 0].legend()
        for axes in panels[-1]:
            axes.set_xlabel("time [s]")
