"""The controller and the rollout say what happened."""

from pwmpc_ros import Mode, System, load_scenario, run, symbols
from pwmpc_ros.simulation.loop import run_episode


def first_warning(scenario, **arguments):
    warnings = []

    def on_tick(tick, decision):
        warnings.append(decision.warning)
        return decision.warning.startswith(("the goal", "it cannot"))

    run_episode(scenario.make_controller(), scenario.make_plant(), on_tick=on_tick, **arguments)
    return len(warnings) * scenario.task.model.period, warnings[-1]


def test_a_goal_out_of_the_estimated_plants_reach_is_named_within_ten_seconds():
    plant = {"kind": "continuous", "mass_scale": 1.1, "stiffness_scale": 0.9}
    seconds, warning = first_warning(load_scenario("slip", {"plant": plant}))
    assert seconds <= 10
    assert warning.startswith("the goal is out of reach") and "estimate mass=1." in warning


def test_a_plant_too_noisy_to_settle_is_named_within_ten_seconds():
    (x,) = symbols("x")
    (u,) = symbols("u")
    system = System(
        name="jittery",
        states=[x],
        inputs=[u],
        modes=[Mode("only", next=[2 * x + u])],
        period=0.1,
        bounds={"u": (-5, 5)},
        start=[1],
        goal=[0],
        cost=x**2 + u**2,
        schedules=[[("only", 10)]],
    )
    overrides = {"plant": {"noise": {"x": 0.05}, "tolerance": 1e-6}}
    seconds, warning = first_warning(load_scenario(system, overrides))
    assert seconds <= 1 + 10
    assert warning.startswith("it cannot settle")


def test_a_good_walk_has_no_warning_and_is_all_algorithm_1(slip_scenario):
    rollout = run(slip_scenario, hold=10)
    assert (rollout.warning, rollout.policy_share) == ("", 1.0)


def test_a_good_run_of_the_baseline_has_no_warning_and_no_share():
    rollout = run(load_scenario("lqr", {"controller": {"kind": "tracking"}}))
    assert (rollout.warning, rollout.policy_share) == ("", 0.0)


def test_a_run_that_has_left_the_goal_when_its_hold_ends_has_not_reached_it():
    scenario = load_scenario("lqr")
    arrival = run(scenario).trajectory.steps
    assert run(scenario, hold=0.5).reached_goal
    assert not run(scenario, pushes={arrival + 4: {"x1": 2.0}}, hold=0.5).reached_goal


def test_plans_that_break_a_constraint_are_named_even_if_they_come_singly():
    (x,) = symbols("x")
    (u,) = symbols("u")
    system = System(
        name="ledge",
        states=[x],
        inputs=[u],
        modes=[Mode("only", next=[x + u])],
        period=0.1,
        bounds={"u": (-1, 1)},
        constraints=[x >= 0],
        start=[1],
        goal=[1],
        cost=(x - 1) ** 2 + u**2,
        schedules=[[("only", 5)]],
    )
    scenario = load_scenario(system)
    once = run(scenario, hold=4, pushes={5: {"x": -2.5}})
    twice = run(scenario, hold=4, pushes={5: {"x": -2.5}, 15: {"x": -2.5}})
    assert (once.warning, twice.warning) == ("", "no plan keeps the constraints")
