"""`pwmpc plot`: a picture or an animation of anything recorded."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pwmpc_ros.cli.options import ranged
from pwmpc_ros.errors import OtherSystemError, PwmpcError, unknown_name
from pwmpc_ros.model.log import Log, kept_until_replaced
from pwmpc_ros.model.trajectory import MAX_STEPS, Trajectory
from pwmpc_ros.plotting.plots import Labels, animate_rollout, plot_rollout
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.scenario.scenario_files import bundled_scenarios
from pwmpc_ros.storage.logs import log_files, read_logs, stored_record
from pwmpc_ros.storage.output import output_folder
from pwmpc_ros.storage.paths import expanded
from pwmpc_ros.storage.readings import READINGS, read_readings
from pwmpc_ros.storage.sources import noting_reads
from pwmpc_ros.storage.store import ITERATIONS
from pwmpc_ros.storage.store_format import SUFFIX, Record, read_record
from pwmpc_ros.systems import DEFAULT_SCENARIO, extension_for
from pwmpc_ros.workflows.report import read_summary

_FORMATS = (".png", ".svg", ".pdf", ".gif")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    add("source", metavar="SOURCE", type=Path, help="a store or one of its files, a CSV, or a bag")
    add(
        "--out",
        metavar="FILE",
        type=Path,
        default=Path("plot.png"),
        help="a picture (.png, .svg, .pdf) or an animation (.gif); default: plot.png",
    )
    add("--scenario", help="of a CSV file or a bag, unless its system is a bundled one")
    add("--title", help="default: the name of the source")
    pick = parser.add_mutually_exclusive_group().add_argument
    pick("--iteration", metavar="N", type=ranged(int, 0), help="of a store; default: the latest")
    pick("--episode", metavar="N", type=ranged(int, 1), help="of a store or bag; default: the last")


def run(options: argparse.Namespace) -> int:
    """Draw the source."""
    suffix = options.out.suffix.lower()
    if suffix not in _FORMATS:
        raise unknown_name("format of --out:", suffix, _FORMATS)
    sources = {expanded(options.source)}
    with noting_reads(sources):
        name, labels, log = _chosen(options)
    out = output_folder(options.out.parent, [options.out.name], sources) / options.out.name
    draw = animate_rollout if suffix == ".gif" else plot_rollout
    title = options.title or f"{labels.name}: {name}"
    rows = _rows_on_ticks(log, labels.period)
    states, inputs = (kept_until_replaced(table, table[0]) for table in (log.states, log.inputs))
    trajectory = Trajectory(states[rows], inputs[rows[:-1]], log.modes[rows].clip(min=0))
    readings = {name: values[rows] for name, values in log.readings.items()}
    draw(out, labels.with_readings(readings), trajectory, title)
    print(f"wrote {out}")
    return 0


def _chosen(options: argparse.Namespace) -> tuple[str, Labels, Log]:
    source = expanded(options.source)
    iterations = _numbered(list(source.glob(f"{ITERATIONS}/*{SUFFIX}")))
    if options.iteration is not None or (iterations and options.episode is None):
        number = _pick(source, "iteration", list(iterations), options.iteration)
        return f"iteration {number}", *_stored(read_record(iterations[number]))
    files = log_files(source)
    if files != [source] and (episodes := _numbered(files)):
        number = _pick(source, "episode", list(episodes), options.episode)
        return f"episode {number}", *_stored(read_record(episodes[number]))
    if record := stored_record(files[-1]):
        return files[-1].name, *_stored(record)
    labels, logs = _logged(source, options.scenario)
    if files[-1].name == "rollout.csv":
        if not options.scenario:
            labels = _with_scene(labels, read_summary(files[-1].parent))
        logs = [_with_readings(logs[0], files[-1].with_name(READINGS), labels)]
    number = _pick(source, "episode", list(range(1, len(logs) + 1)), options.episode)
    name = f"{source.name}, episode {number}" if len(logs) > 1 else source.name
    return name, labels, logs[number - 1]


def _with_scene(labels: Labels, summary: dict[str, Any]) -> Labels:
    """Take the run's own period, goal and scenery from its summary, if that has them whole."""
    try:
        scene = summary["scene"]
        period = float(scene["period"])
        goal = np.array(scene["goal"], float).reshape(labels.goal.shape)
        drawing = labels.drawing
        if drawing and scene["scenery"]:
            drawing = drawing.with_scenery(scene["scenery"])
    except (PwmpcError, LookupError, OverflowError, TypeError, ValueError):
        return labels
    if not 0 < period < np.inf:
        return labels
    return replace(labels, period=period, goal=goal, drawing=drawing)


def _with_readings(log: Log, path: Path, labels: Labels) -> Log:
    """Add what the drawing can show of the readings that the run wrote, if they still fit."""
    if not (labels.drawing and path.is_file()):
        return log
    readings = read_readings(path, list(labels.drawing.wanted_readings))
    fitting = {name: values for name, values in readings.items() if len(values) == len(log.times)}
    return replace(log, readings=fitting)


def _numbered(files: list[Path]) -> dict[int, Path]:
    return {int(f.stem): f for f in files if f.stem.isdecimal() and f.suffix == SUFFIX}


def _pick(source: Path, kind: str, numbers: list[int], wanted: int | None) -> int:
    if wanted is not None and wanted not in numbers:
        held = f"{min(numbers)} to {max(numbers)}" if numbers else "none"
        raise PwmpcError(f"{source} has no {kind} {wanted}: it has {held}")
    return max(numbers) if wanted is None else wanted


def _stored(record: Record) -> tuple[Labels, Log]:
    """A store's file names its own system, and so needs no scenario."""
    system = record.header["system"]
    names = system["states"], system["inputs"], system["modes"]
    goal = np.array(record.header["task"]["goal"], float)
    make_drawing = extension_for(*names).drawing
    drawing = make_drawing() if make_drawing else None
    if drawing and "scenery" in record.header:
        drawing = drawing.with_scenery(record.header["scenery"])
    labels = Labels(system["name"], *names, system["period"], goal, drawing)
    return labels, record.log


def _logged(source: Path, scenario: str | None) -> tuple[Labels, list[Log]]:
    """Read a CSV file or a bag as the scenario's, or as the first bundled one's that it fits."""
    if scenario:
        return _read_as(source, scenario)
    errors = []
    for name in dict.fromkeys([DEFAULT_SCENARIO, *bundled_scenarios()]):
        try:
            return _read_as(source, name)
        except OtherSystemError as error:
            errors.append(error)
    example = f"As the {DEFAULT_SCENARIO}'s, {errors[0]}"
    raise PwmpcError(f"{source} fits no bundled system: give --scenario. {example}")


def _read_as(source: Path, scenario: str) -> tuple[Labels, list[Log]]:
    task = load_scenario(scenario).task
    logs = [log for _, log in read_logs(source, task.model)]
    return Labels.of(task), logs


def _rows_on_ticks(log: Log, period: float) -> Any:
    """Return one row a period: the last state seen stands in for a lost one."""
    with np.errstate(invalid="ignore", over="ignore"):
        ticks = np.round((log.times - log.times[0]) / period)
        if not ((np.diff(ticks) >= 0).all() and ticks[-1] <= MAX_STEPS):
            return np.arange(len(log.times))
    return np.searchsorted(ticks, np.arange(ticks[-1] + 1), side="right") - 1
