"""`pwmpc fit`, and the tutorial that goes from a rig's log to a policy."""

import json
import re
import runpy
import shlex
from pathlib import Path

import pytest

from pwmpc_ros import load_scenario
from pwmpc_ros.cli.main import main

ROOT = Path(__file__).parents[2]
RIG = runpy.run_path(str(ROOT / "examples" / "hoist_rig.py"))


@pytest.fixture(autouse=True)
def beside_a_log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    RIG["log_a_lift"]("lift.csv")


def test_the_tutorial_leads_from_a_log_to_a_quick_lift(capsys):
    page = (ROOT / "docs" / "own-rig.md").read_text(encoding="utf-8")
    for command in re.findall(r"^pwmpc (.*)$", page.replace("\\\n", ""), re.MULTILINE):
        assert main(shlex.split(command, comments=True)) == 0, command
    summary = json.loads(Path("lifted/summary.json").read_text())
    assert summary["success"] and summary["steps"] < 50
    assert Path("fit/fit.png").read_bytes().startswith(b"\x89PNG")
    model = load_scenario("fit/fitted.yaml").task.model
    truth = [RIG[name.upper()] for name in model.uncertain_names]
    assert (abs(model.nominal[:3] - truth) < 3 * model.spread[:3]).all()
    assert "not determine" not in "".join(capsys.readouterr())


def test_a_quantity_that_the_log_leaves_open_is_marked(capsys):
    Path("brief.csv").write_text("\n".join(Path("lift.csv").read_text().splitlines()[:12]))
    assert main(["fit", "hoist", "--from", "brief.csv"]) == 0
    out, errors = capsys.readouterr()
    assert re.search(r"drag .* not determined", out) and "do not determine" in errors


def test_a_bad_log_writes_nothing_and_no_fit_replaces_its_own_scenario(capsys):
    Path("bad.csv").write_text("t,x,force\n0,0,0\n1,0,0\n")
    assert main(["fit", "hoist", "bad.csv"]) == 2
    assert "the header has no encoder" in capsys.readouterr().err and not Path("fit").exists()
    assert main(["fit", "hoist", "lift.csv"]) == 0
    assert main(["fit", "fit/fitted.yaml", "lift.csv"]) == 2
    assert main(["fit", "fit/fitted.yaml", "lift.csv", "--out", "deep/again"]) == 0
    assert load_scenario("deep/again/fitted.yaml").task.model.nominal[0] > 3
