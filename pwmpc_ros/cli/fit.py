"""`pwmpc fit`: estimates a system's uncertain quantities from logs."""

import argparse
import logging
import os
from pathlib import Path

import numpy as np
import yaml

from pwmpc_ros.arrays import Array
from pwmpc_ros.cli import options as shared
from pwmpc_ros.fitting.fit import Fit
from pwmpc_ros.fitting.forecast import HORIZON, foretold
from pwmpc_ros.scenario.scenario import Scenario
from pwmpc_ros.scenario.schema import VERSION
from pwmpc_ros.storage.logs import log_files
from pwmpc_ros.storage.output import output_folder, replacing, write_text
from pwmpc_ros.workflows.fitting import doubts, estimates, fit_logs

_SCENARIO = "fitted.yaml"
_PICTURE = "fit.png"

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the arguments."""
    shared.add_scenario(parser)
    add = parser.add_argument
    add("logs", metavar="LOG", nargs="*", help="CSV files, bags, episode files or stores")
    add("--from", dest="more", metavar="LOG", nargs="+", action="extend", help="the same")
    add("--out", metavar="DIR", default="fit", help=f"for {_SCENARIO} and {_PICTURE}; default: fit")


def run(options: argparse.Namespace) -> int:
    """Return 0 if the fitted model explains the logs, and 1 if not."""
    from pwmpc_ros.plotting.fit_plots import plot_fit

    scenario = shared.scenario_from(options)
    logs = options.logs + (options.more or [])
    fit = fit_logs(scenario.task, logs)
    sources = scenario.files | {file for log in logs for file in log_files(log)}
    folder = output_folder(options.out, (_SCENARIO, _PICTURE), sources)
    curves = _curves(fit)
    _print(fit, curves)
    for doubt in doubts(fit):
        _log.warning("%s", doubt)
    nodes = fit.track.nodes
    times = scenario.task.model.period * np.cumsum([0, *nodes.fractions])
    title = f"{scenario.name}: the model starts from the log anew every {HORIZON} periods"
    with replacing(folder, sources) as draft:
        write_text(draft / _SCENARIO, _fitted_scenario(scenario, fit, folder))
        plot_fit(draft / _PICTURE, times, curves, title)
    print(f"wrote {_SCENARIO} and {_PICTURE} in {folder}")
    return 1 if fit.unexplained else 0


def _curves(fit: Fit) -> dict[str, tuple[Array, Array, Array]]:
    """Return for each sensor that was read its log, and the model's run before and after."""
    model = fit.task.model
    nodes = fit.track.nodes
    with np.errstate(all="ignore"):
        before = foretold(model, nodes, fit.result.states)
        after = foretold(model.assuming(fit.values), nodes, fit.result.states)
    return {
        name: (nodes.channels[:, at], before[:, at], after[:, at])
        for at, name in enumerate(model.sensors.channels)
        if not np.isnan(nodes.channels[:, at]).all()
    }


def _print(fit: Fit, curves: dict[str, tuple[Array, Array, Array]]) -> None:
    model = fit.task.model
    width = max(map(len, ["quantity", *model.uncertain_names, *curves]))
    print(f"{'quantity':{width}} {'stated':>12} {'fitted':>12} {'deviation':>12}")
    for stated, (name, (value, deviation)) in zip(
        model.stated, estimates(fit).items(), strict=False
    ):
        note = "  not determined" if name in fit.undetermined else ""
        print(f"{name:{width}} {stated:12.6g} {value:12.6g} {deviation:12.2g}{note}")
    print(f"\n{'sensor':{width}} {'noise':>12} {'miss before':>12} {'miss after':>12}")
    for name, (log, *runs) in curves.items():
        noise = fit.result.noise[model.sensors.channels.index(name)]
        read = ~np.isnan(log)
        before, after = (np.sqrt(np.mean((each - log)[read] ** 2)) for each in runs)
        print(f"{name:{width}} {noise:12.2g} {before:12.2g} {after:12.2g}")


def _fitted_scenario(scenario: Scenario, fit: Fit, folder: Path) -> str:
    """Return the scenario that extends the given one by the fitted values."""
    source = str(scenario.source)
    base = os.path.relpath(source, folder.resolve()) if Path(source).is_absolute() else source
    uncertain = {
        name: [float(f"{value:.8g}"), float(f"{deviation:.3g}")]
        for name, (value, deviation) in estimates(fit).items()
    }
    document = {"version": VERSION, "extends": base, "uncertain": uncertain}
    return str(yaml.safe_dump(document, default_flow_style=None, sort_keys=False))
