"""Every key of a scenario, and every flag, refuses bad values by name. New ones are found here."""

import argparse
import importlib
import inspect
import re

import pytest

from pwmpc_ros import PwmpcError, load_scenario
from pwmpc_ros.cli.main import COMMANDS, main
from pwmpc_ros.scenario.schema import SCENARIO
from pwmpc_ros.scenario.system_files import bundled_systems

NEVER_VALID = ["banana", ".nan", "-1", "[[banana]]", "{banana: banana}"]
TOO_LARGE = [".inf", "1" + 400 * "0"]
FREE_TEXT = {"extends", "system", "first_trajectory.file", "plant.kind"}
"""These take any text as the name of a file, and then the error is about that file."""
SIGNED = {
    ("cart_pole", "gravity"),
    ("hopper", "distance"),
    ("piecewise_affine", "angle"),
    ("piecewise_affine", "decay"),
    ("slip", "distance"),
    ("slip3d", "distance"),
}
"""The parameters that may be negative."""
FREE_FLAGS = {"--out", "--title", "--policy", "--from", "--dask", "--namespace", "--robot"}
"""These take any text, and have tests of their own."""


def keys():
    for section, schema in SCENARIO["properties"].items():
        inner = schema.get("properties")
        yield from (f"{section}.{key}" for key in inner) if inner else [section]


def flags():
    """Yield each flag that takes a value, with the first command that has it."""
    seen = set()
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"pwmpc_ros.cli.{command.replace('-', '_')}").add_arguments(parser)
        required = ["--out", "out"] if re.search(r"[^\[]--out", parser.format_usage()) else []
        subject = [] if command == "reproduce" else ["lqr"]
        for flag, placeholder in re.findall(r"(--[\w-]+) (\S+)", parser.format_usage()):
            if flag not in FREE_FLAGS and placeholder != "|" and (flag, placeholder) not in seen:
                seen.add((flag, placeholder))
                yield pytest.param([command, *subject, *required], flag, id=f"{command} {flag}")


def parameters():
    for system in bundled_systems():
        function = getattr(importlib.import_module(f"pwmpc_ros.systems.{system}"), system)
        yield from ((system, name) for name in inspect.signature(function).parameters)


@pytest.mark.parametrize("key", list(keys()))
def test_a_key_refuses_bad_values_by_name(tmp_path, key):
    section, _, name = key.partition(".")
    file = tmp_path / "a.yaml"
    for value in NEVER_VALID + TOO_LARGE:
        entry = f"{section}: {{{name}: {value}}}" if name else f"{key}: {value}"
        file.write_text(f"\n{entry}\n" + ("" if key == "system" else "system: lqr\n"))
        with pytest.raises(PwmpcError) as caught:
            scenario = load_scenario(file)
            scenario.make_plant()
            scenario.first_trajectory()
        message = str(caught.value)
        named = (name or section) in message or ("line 2" in message and "banana" in message)
        assert named or (key in FREE_TEXT and value[0] not in "[{"), value


@pytest.mark.parametrize(("system", "name"), list(parameters()))
def test_a_bundled_systems_parameter_refuses_bad_values_by_name(tmp_path, system, name):
    values = ["banana", ".nan", "[[banana]]"]
    if (system, name) not in SIGNED:
        values.append("-1")
    for value in values:
        (tmp_path / "a.yaml").write_text(f"system: {system}\nparameters: {{{name}: {value}}}")
        with pytest.raises(PwmpcError, match=name):
            load_scenario(tmp_path / "a.yaml")


@pytest.mark.parametrize(("command", "flag"), list(flags()))
def test_a_flag_refuses_bad_values_by_name(tmp_path, monkeypatch, capsys, command, flag):
    monkeypatch.chdir(tmp_path)
    for value in ("banana", "nan", "-1", "1e999", "banana=banana"):
        try:
            code = main([*command, f"{flag}={value}"])
        except SystemExit as refusal:
            code = refusal.code
        cause = capsys.readouterr().err.splitlines()[-1]
        assert code == 2 and flag.lstrip("-") in cause, value
