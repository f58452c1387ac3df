"""`pwmpc plan`: finds, checks and writes a scenario's first trajectory."""

import argparse
import json
import sys
from collections.abc import Iterable, Sequence

from pwmpc_ros.cli import options as shared
from pwmpc_ros.errors import InfeasibleError
from pwmpc_ros.model.sequence import phases_of
from pwmpc_ros.storage.csv_files import write_trajectory
from pwmpc_ros.storage.output import output_folder, replacing

_TABLE = "first_trajectory.csv"
_PICTURE = "first_trajectory.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    shared.add_scenario(parser, "--time-limit")
    parser.add_argument(
        "--out", metavar="DIR", help="write first_trajectory.csv and first_trajectory.png here"
    )


def run(options: argparse.Namespace) -> int:
    """Return 0 if there is a feasible trajectory, and 1 if none is given or found."""
    scenario = shared.scenario_from(options)
    folder = None
    if options.out is not None:
        folder = output_folder(options.out, (_TABLE, _PICTURE), scenario.files)
    try:
        trajectory = scenario.first_trajectory()
    except InfeasibleError as error:
        print(f"{scenario.name}: {error}", file=sys.stderr)
        return 1
    task = scenario.task
    cost = task.cost(trajectory)
    print(f"{scenario.name}: feasible in {trajectory.steps} steps, at cost {cost:.8g}")
    print(f"schedule: {_as_yaml(trajectory.modes[:-1], task.model.mode_names)}")
    if folder:
        from pwmpc_ros.plotting.plots import Labels, plot_rollout

        title = f"{scenario.name}: first trajectory"
        with replacing(folder, scenario.files) as draft:
            write_trajectory(draft / _TABLE, task.model, trajectory)
            plot_rollout(draft / _PICTURE, Labels.of(task), trajectory, title)
        print(f"wrote {_TABLE} and {_PICTURE} in {folder}")
    return 0


def _as_yaml(modes: Iterable[int], names: Sequence[str]) -> str:
    """Return every phase, as a scenario's `first_trajectory.schedule` takes them."""
    keys = [
        name
        if name.isidentifier() and name.lower() not in ("null", "true", "false")
        else json.dumps(name, ensure_ascii=False)
        for name in names
    ]
    return f"[{', '.join(f'{keys[mode]}: {steps}' for mode, steps in phases_of(modes))}]"
