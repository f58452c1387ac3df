import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

from pwmpc_ros import PwmpcError, load_scenario
from pwmpc_ros.scenario.scenario_files import bundled_scenarios
from pwmpc_ros.scenario.schema import SCENARIO
from pwmpc_ros.storage.csv_files import write_trajectory
from support.mutations import mutations

CART = """\
from pwmpc_ros import Mode, System, symbols

def cart(reach: float = 1.0, gain=1, steps: int = 4, brake: bool = False):
    (x,), (u,) = symbols("x"), symbols("u")
    modes = [Mode("on", [x + gain * u], region=[x < 0.4]), Mode("2", [x + u], region=[x >= 0.4])]
    return System(
        name="cart", states=[x], inputs=[u], modes=modes, cost=(x - reach) ** 2 + u**2,
        start=[0], goal=[reach], schedules=[[("on", 1), ("2", steps - 1)]],
        bounds={"u": (0 if brake is True else -1, 1)},
    )
"""


@pytest.fixture
def load(tmp_path):
    def load(text, system=CART, **overrides):
        (tmp_path / "cart.py").write_text(system)
        (tmp_path / "mine.yaml").write_text(text)
        return load_scenario(tmp_path / "mine.yaml", overrides)

    return load


@pytest.mark.parametrize("name", bundled_scenarios())
def test_a_bundled_scenario_loads_by_name(name):
    assert load_scenario(name).source == name


def test_a_file_changes_a_few_keys_of_what_it_extends(load, slip_scenario):
    text = "extends: slip\nparameters: {distance: 3}\ncontroller: {horizon: 12, candidates: 2}"
    scenario = load(text, controller={"candidates": np.int64(5)})
    assert scenario.task.goal[0] == 3
    assert scenario.settings == dataclasses.replace(
        slip_scenario.settings, horizon=12, candidates=5
    )
    assert load_scenario(scenario.source, scenario.overrides).settings == scenario.settings


def test_values_take_the_type_that_their_key_needs(load):
    scenario = load("""
system: cart.py
parameters: {reach: "2", gain: 1.5, steps: 3.0, brake: yes}
task: {tolerance: 1e-5, objective: Time, dwell: {on: 2}, successors: {on: [2]}}
controller: {horizon: 1e1}
learning: {replan: off}
plant:
  # delay: 1
""")
    task = scenario.task
    assert (task.tolerance, task.objective, task.goal[0]) == (1e-5, "time", 2)
    assert (task.rules.dwell[0], task.rules.successors[0]) == (2, {1})
    assert task.model.step([0], [1], 0) == 1.5
    assert task.model.lower[1] == 0
    assert repr(scenario.settings.horizon) == "10"
    assert scenario.learning.replan is False


def test_the_continuous_plant_has_its_own_tolerance(slip_scenario):
    assert slip_scenario.task.tolerance == 1e-3
    assert load_scenario("slip", {"plant": {"kind": "continuous"}}).task.tolerance == 0.02


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("controler: {}", "unknown key 'controler'. Did you mean 'controller'"),
        ("controller: {horizn: 3}", "in `controller`: 'horizn'. Did you mean 'horizon'"),
        ("horizon: 3", "'horizon' belongs under `controller`"),
        ("controller: {horizon: 2001}", "`controller.horizon` .*at least 1 and at most 2000"),
        ("controller: {horizon: 2.5}", "must be a whole number.*not 2.5"),
        ("controller: {horizon: true}", "must be a whole number.*not True"),
        ("controller: {solver: ipop}", "Did you mean 'ipopt'"),
        ("controller: horizon=3", "a colon and a space"),
        ("task: {tolerance: .nan}", "`task.tolerance` must be a number above 0"),
        ("task: {tolerance: '0,5'}", "decimal point"),
        ("task: {goal: {x: 0,5}}", "decimal point"),
        ("task: {goal: {xx: 1}}", "Did you mean 'x'"),
        ("task: {successors: {on: [of]}}", "unknown mode 'of'"),
        ("plant: {noise: [0.1, -1]}", r"`plant.noise\[1\]` must be a number .at least 0"),
        ("parameters: {raech: 2}", "in `parameters`: 'raech'. Did you mean 'reach'"),
        ("parameters: {steps: 2.5}", "`parameters.steps` must be a whole number"),
        ("parameters: {gain: 2 kg}", "`parameters.gain` must be a number, not '2 kg'"),
        ("first_trajectory: {schedule: [[on]]}", "a mode and its 0 to 100000 steps"),
        ("first_trajectory: {schedule: [of: 3]}", "unknown mode 'of'"),
        ("first_trajectory: {schedule: [on: 3], file: a.csv}", "not both"),
        ("version: 2", "has version 2, and this release reads up to version 1"),
        ("extends: slipp", "Did you mean 'slip'"),
        ("extends: mine.yaml", "extending itself"),
    ],
)
def test_an_error_gives_the_file_the_line_and_what_is_valid(load, text, cause):
    with pytest.raises(PwmpcError, match=rf"mine\.yaml, line 2: .*{cause}"):
        load(f"system: cart.py\n{text}\n")


@pytest.mark.parametrize("name", ["cart", "cart.py", "cart.py:cart", "cart:cart", ".\\cart.py"])
def test_a_system_file_is_found_beside_the_scenario(load, tmp_path, name):
    assert load(f"system: {name}").task.model.name == "cart"
    assert not (tmp_path / "__pycache__").exists()


def test_each_system_file_gets_the_module_that_lies_beside_it(tmp_path):
    for start in (1, 2):
        folder = tmp_path / str(start)
        folder.mkdir()
        (folder / "cart_start.py").write_text(f"START = {start}")
        (folder / "a.yaml").write_text("system: cart.py")
        (folder / "cart.py").write_text(
            "import cart_start, dataclasses\n"
            "from pwmpc_ros.systems.lqr import lqr\n"
            "system = dataclasses.replace(lqr(), start=[cart_start.START, 0])"
        )
        assert load_scenario(folder / "a.yaml").task.start[0] == start


def test_a_bad_override_is_not_blamed_on_the_file():
    with pytest.raises(PwmpcError, match="^`parameters.terrain` must be"):
        load_scenario("slip", {"parameters": {"terrain": {"kind": "gap"}}})


def test_a_system_may_be_any_importable_function(load):
    assert load("system: pwmpc_ros.systems.slip:slip").task.model.nx == 8


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("cart.py", "gain * u", "gian * u", r"cart\.py, line 5: NameError: name 'gian'"),
        ("cart.py", "False):", "False)", r"cart\.py, line 3: expected ':'"),
        ("cart.py", "from pwmpc_ros", "from absent", r"cart\.py, line 1: ModuleNotFoundError"),
        ("cart.py", "[x < 0.4]", "[0 < x < 0.4]", r"cart\.py, line 5: .*list each comparison"),
        ("cart.py", "cost=(x - reach)", "cost=lambda g: g['y']", r"cart\.py, line 7: KeyError"),
        ("cart.py", "cost=(x - reach)", "cost=lambda x, u: x", r"`cost` must take \(goal\)"),
        ("cart.py", "(x,), (u,) =", "x, (u,) =", r"line 5: .*`symbols` returns a tuple"),
        ("cart.py", "start=[0]", "start=[0, 0]", r"cart\.py: the start has 2 entries"),
        ("cart.py", "return System", "System", "must return a System, not NoneType"),
        ("cart.py", "reach: float = 1.0", "reach", "`parameters` needs a value for 'reach'"),
        ("cart.py", "def cart", "def a(): ...\ndef b", "say which function.*It has: a, b"),
        ("cart.py:kart", "", "", "line 1: unknown function.*Did you mean 'cart'"),
        ("kart.py", "", "", r"line 1: cannot read .*kart\.py"),
        ("absent.module:f", "", "", "line 1: cannot import 'absent.module'"),
        ("slipp", "", "", "line 1: unknown system 'slipp'. Did you mean 'slip'"),
    ],
)
def test_a_mistake_in_a_system_gives_its_place(load, name, old, new, cause):
    with pytest.raises(PwmpcError, match=cause):
        load(f"system: {name}", CART.replace(old, new))


def test_paths_start_from_the_file_that_wrote_them(load, tmp_path):
    planned = load("system: cart.py\nfirst_trajectory: {schedule: [on: 1, [2, 2]]}")
    assert planned.first_trajectory().modes.tolist() == [0, 1, 1, 1]
    (tmp_path / "sub").mkdir()
    child = tmp_path / "sub" / "child.yaml"
    child.write_text("extends: ../mine.yaml\nfirst_trajectory: {file: given.csv}")
    given = planned.first_trajectory()
    write_trajectory(child.with_name("given.csv"), planned.task.model, given)
    assert np.array_equal(load_scenario(child).first_trajectory().inputs, given.inputs)

    given.inputs[1] += 0.25
    write_trajectory(child.with_name("given.csv"), planned.task.model, given)
    with pytest.raises(PwmpcError, match=r"given\.csv.*step 1, the dynamics of x .* by 0\.25"):
        load_scenario(child).first_trajectory()


def test_the_first_trajectory_is_planned_once_for_each_task(load, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("PWMPC_CACHE_DIR", str(tmp_path / "cache"))
    caplog.set_level("INFO")

    def plans(text="", system=CART):
        caplog.clear()
        scenario = load(f"system: cart.py\n{text}", system)
        assert scenario.first_trajectory().states[-1] == pytest.approx(scenario.task.goal)
        return "planning the first trajectory" in caplog.text

    assert plans()
    assert not plans("controller: {horizon: 2}")
    (entry,) = (tmp_path / "cache").glob("trajectory-*")
    arrays = dict(np.load(entry))
    np.savez(entry, **{**arrays, "u": arrays["u"] + 0.1})
    assert plans()
    entry.write_bytes(entry.read_bytes()[:200])
    assert plans()
    assert not plans()
    assert plans("parameters: {steps: 5}")
    assert plans("first_trajectory: {margin: 0.01}")
    assert plans(system=CART.replace("+ u**2", "+ 2 * u**2"))


def test_a_damaged_scenario_gives_only_our_own_errors(load, tmp_path):
    text = """version: 1
system: cart.py
parameters: &p {reach: 1.5, steps: 4}
task:
  goal: {x: 1}
  successors: {on: [2]}
first_trajectory:
  schedule:
    - on: 1
    - [2, 3]
controller: {horizon: 3, solver: ipopt}
plant: {noise: [0, 0], seed: 1}
"""
    load(text)
    pieces = [*"[]{}:,-#&*!|>'\"%?~\\\n\t ", "*p", "<<: ", ".nan", "1e999", "9" * 400, "null"]
    pieces += ["\nextends: ", '"\\0"', '"\\UFFFFFFFF"', '"\\ud800"', "x" * 300, "!!set ", "---\n"]
    refused = 0
    for data in mutations(text.encode(), pieces, 500):
        (tmp_path / "mine.yaml").unlink()  # Overwriting would wait for the disk.
        (tmp_path / "mine.yaml").write_bytes(data)
        try:
            load_scenario(tmp_path / "mine.yaml")
        except PwmpcError:
            refused += 1
    assert 250 < refused < 500


def test_the_manual_lists_every_key_once():
    manual = (Path(__file__).parents[2] / "docs" / "scenarios.md").read_text(encoding="utf-8")
    keys = set()
    for name, section in SCENARIO["properties"].items():
        keys |= {f"{name}.{key}" for key in section.get("properties", ())} or {name}
    listed = re.findall(r"^\| `([a-z_.]+)` \|", manual.partition("## The cache")[0], re.MULTILINE)
    assert sorted(listed) == sorted(keys)
