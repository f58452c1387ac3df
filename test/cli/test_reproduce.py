import re

from pwmpc_ros import load_scenario
from pwmpc_ros.cli.main import main
from pwmpc_ros.workflows import paper


def test_every_experiment_gives_its_figure_and_its_rows(tmp_path, monkeypatch, capsys):
    def shorter(name, overrides=None):
        distance = 10 if name == "slip" else 2
        return load_scenario(name, {**(overrides or {}), "parameters": {"distance": distance}})

    monkeypatch.setattr(paper, "load_scenario", shorter)
    monkeypatch.setattr(paper, "PUSH_TICKS", range(103, 104))
    flags = ["--iterations", "1", "--timed-ticks", "1"]
    assert main(["reproduce", "--out", str(tmp_path), *flags]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {"results.md", *paper.FIGURES}
    table = (tmp_path / "results.md").read_text()
    assert table in capsys.readouterr().out
    ours = dict(re.findall(r"\| (.*) \| .* \| (.*) \|", table))
    assert ours["Ten starts: reach the goal"] == "10 of 10"
    assert ours["The push at tick 103: Algorithm 1"] == "reaches the goal"
    steps = [int(cell.split()[0]) for row, cell in ours.items() if row.startswith("Minimum time")]
    assert len(steps) == 4
    assert shorter("slip_min_time").first_trajectory().steps > steps[0] >= steps[1] >= steps[2]
    assert sum(row.startswith("Tick") for row in ours) == 4
