"""`pwmpc reproduce`: the paper's experiments, with its numbers beside ours."""

import argparse
import shutil
from pathlib import Path

from pwmpc_ros.cli.options import progress_bar, ranged
from pwmpc_ros.drafts import scratch_folder
from pwmpc_ros.storage.output import output_folder, replacing, write_text
from pwmpc_ros.workflows.paper import EXPERIMENTS, FIGURES, Row, Study

_TABLE = "results.md"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    add = parser.add_argument
    names = list(EXPERIMENTS)
    add("--out", metavar="DIR", required=True, help="write results.md and the figures here")
    add("--only", metavar="NAME", nargs="+", choices=names, default=names, help=", ".join(names))
    count = ranged(int, 1, 10_000)
    add("--iterations", metavar="K", type=count, default=40, help="of minimum time; default: 40")
    add("--timed-ticks", metavar="N", type=count, default=120, help="on each solver; default: 120")


def run(options: argparse.Namespace) -> int:
    """Run the experiments. All so far is saved after each, so an interrupt loses only one."""
    folder = output_folder(options.out, (_TABLE, *FIGURES))
    rows: list[Row] = [("Experiment", "The paper", "Ours"), ("---", "---", "---")]
    with scratch_folder(folder) as figures:
        study = Study(figures, options.iterations, options.timed_ticks, progress_bar)
        for name in dict.fromkeys(options.only):
            rows += EXPERIMENTS[name](study)
            table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
            with replacing(folder, earlier=_figures_in) as draft:
                shutil.copytree(figures, draft, dirs_exist_ok=True)
                write_text(draft / _TABLE, table)
    print(f"{table}\nwrote {_TABLE} and the figures in {folder}")
    return 0


def _figures_in(folder: Path) -> tuple[str, ...]:
    """With no table beside them, pictures of these names are the user's own."""
    return FIGURES if (folder / _TABLE).exists() else ()
