import re
from pathlib import Path

import pytest

from pwmpc_ros.cli.main import COMMANDS, main

MANUAL = Path(__file__).parents[2] / "docs" / "cli.md"
FLAG = re.compile(r"--[a-z][a-z-]*")


def test_the_manual_names_every_flag_and_no_other(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "1000")  # Or a flag may be wrapped at its hyphen.
    for command in COMMANDS:
        with pytest.raises(SystemExit):
            main([command, "--help"])
    prose = re.sub(r"```.*?```", "", MANUAL.read_text(encoding="utf-8"), flags=re.DOTALL)
    assert set(FLAG.findall(prose)) == set(FLAG.findall(capsys.readouterr().out))
