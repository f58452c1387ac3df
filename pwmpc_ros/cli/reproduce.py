"""`pwmpc reproduce`: the paper's experiments, with its numbers beside ours."""

import argparse

from pwmpc_ros.cli.options import progress_bar, ranged
from pwmpc_ros.storage.output import output_folder, writing
from pwmpc_ros.workflows.paper import EXPERIMENTS, Row, Study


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
    """Run the experiments. The table is saved after each, so an interrupt loses only one."""
    folder = output_folder(options.out)
    study = Study(folder, options.iterations, options.timed_ticks, progress_bar)
    rows: list[Row] = [("Experiment", "The paper", "Ours"), ("---", "---", "---")]
    for name in dict.fromkeys(options.only):
        rows += EXPERIMENTS[name](study)
        table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
        with writing(folder / "results.md") as draft:
            draft.write_text(table, encoding="utf-8")
    print(f"{table}\nwrote results.md and the figures in {folder}")
    return 0
