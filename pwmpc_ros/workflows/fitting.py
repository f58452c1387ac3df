"""The fit that `fit` and `pwmpc fit` share: from the paths of logs to values and their doubts."""

import logging
import os
from collections.abc import Iterable

from pwmpc_ros.errors import InfeasibleError, PwmpcError
from pwmpc_ros.fitting.fit import Fit, Track, lacking_signals, unexplained_motion
from pwmpc_ros.model.task import Task
from pwmpc_ros.storage.logs import read_logs

FINEST = 1e-4
"""No standard deviation is less than this share of its value, since no model's step is exact."""

_log = logging.getLogger(__name__)


def fit_logs(task: Task, paths: Iterable[str | os.PathLike[str]]) -> Fit:
    """Return the fit of the uncertain quantities to all the episodes at `paths`."""
    model = task.model
    if not model.spread[model.uncertain].any():
        raise PwmpcError(
            f"'{model.name}' has nothing to fit: list what is not known under `uncertain`, each "
            "with a standard deviation above 0"
        )
    tracks = []
    logs = dict(named for path in paths for named in read_logs(path, model))
    for lack in lacking_signals(model, logs):
        _log.warning(lack)
    for name, log in logs.items():
        try:
            tracks.append(Track.of(task, log))
        except InfeasibleError as error:
            raise InfeasibleError(f"{name}: {error}") from None
    if not tracks:
        raise PwmpcError("give at least one log to fit")
    return Fit.of(task, Track.joined(tracks), model.uncertain)


def estimates(fit: Fit) -> dict[str, tuple[float, float]]:
    """Return each uncertain quantity's value and standard deviation."""
    model = fit.task.model
    rows = zip(model.uncertain_names, fit.result.values, fit.deviations(), strict=False)
    return {
        name: (float(value), float(deviation and max(deviation, FINEST * abs(value))))
        for name, value, deviation in rows
    }


def doubts(fit: Fit) -> list[str]:
    """Return in words what the fit leaves open."""
    found = []
    if names := fit.undetermined:
        found.append(
            f"the logs do not determine {', '.join(names)}: they need a motion in which each has "
            "an effect of its own"
        )
    if names := fit.unexplained:
        found.append(unexplained_motion(names))
    return found
