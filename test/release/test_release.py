"""What was written against release 0.1.0 works unchanged."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

import pwmpc_ros
from pwmpc_ros import load_scenario
from pwmpc_ros.cli.main import main

RELEASE = Path(__file__).parent / "v0_1"
FLAGS = {
    "run": "--out --start-offset --push --hold --policy --iteration --solver --controller --plant "
    "--mass-scale --stiffness-scale --noise --delay --drop --ground --seed",
    "learn": "--out --iterations --from --plain --list --go-back --solver --plant --mass-scale "
    "--stiffness-scale --noise --delay --drop --ground --seed",
    "plot": "--out --iteration --episode --scenario --title",
    "sweep": "--out --starts --pushes --points --trials --ticks --seed --jobs --dask --solver "
    "--hold --policy --iteration --plant --mass-scale --stiffness-scale --noise --delay --drop "
    "--ground",
    "reproduce": "--out --only --iterations --timed-ticks",
    "check": "--time-limit",
    "plan": "--time-limit --out",
    "check-driver": "--namespace --duration --timeout",
}


def test_a_program_that_uses_every_public_name_runs(tmp_path):
    paths = [str(Path(pwmpc_ros.__file__).parents[1]), *sys.path]
    done = subprocess.run(
        [sys.executable, "-B", RELEASE / "program.py"],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(paths)},
        capture_output=True,
        text=True,
        timeout=600,
    )
    assert done.stdout == "all went as documented\n", done.stderr


def test_a_csv_file_still_serves_as_the_first_trajectory():
    scenario = load_scenario(RELEASE / "from_file.yaml")
    assert scenario.task.cost(scenario.first_trajectory()) == pytest.approx(87.298564)


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_is_still_there(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    assert set(FLAGS[command].split()) <= set(capsys.readouterr().out.split())


def test_every_bundled_scenario_is_still_there():
    walks = ["slip", "slip_200hz", "slip_min_time", "slip_min_time_dwell", "slip_min_time_robust"]
    for name in ("cart_pole", "lqr", "piecewise_affine", *walks):
        assert load_scenario(name).name == name


def test_the_messages_and_services_keep_their_fields():
    for name, fields in json.loads((RELEASE / "interfaces.json").read_text()).items():
        lines = (Path(__file__).parents[2] / name).read_text().splitlines()
        words = [line.partition("#")[0].split() for line in lines]
        found = [" ".join(field) for field in words if field]
        if name == "msg/Status.msg":  # It may gain fields, with an upgrade step.
            found = found[: len(fields)]
        assert found == fields
