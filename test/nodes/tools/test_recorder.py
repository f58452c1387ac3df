import numpy as np

from pwmpc_ros.msg import Status
from pwmpc_ros.nodes.graph import nodes_of
from pwmpc_ros.scenario.scenario import load_scenario
from pwmpc_ros.storage.bags import read_bag
from pwmpc_ros.workflows.learner import learn
from support.driver import recorded


def test_the_bag_holds_the_whole_walk_and_teaches(ros):
    scenario = load_scenario("slip_min_time")
    bag = ros.folder / "my bags" / "walk #1"
    arguments = {"scenario": scenario.name, "lockstep": "true", "namespace": "bot"}
    specs = nodes_of("slip_sim", {**arguments, "record": str(bag), "store": str(ros.folder / "s")})
    specs = {spec.executable: spec for spec in specs}
    statuses = ros.listen(Status, "bot/status")
    for name in ("mpc", "simulator"):
        ros.launch(specs[name])
    ros.until(lambda: len(statuses) > 2, "the controller's answers")
    assert {status.header.stamp.nanosec for status in statuses} == {0}

    recorder = ros.launch(specs["recorder"])
    # In lockstep the recorder may trail the walk, so it is given the time of another.
    ros.until(lambda: statuses[-1].header.stamp.sec > 40, "the end of the walk")
    assert recorder.stop() == 0
    (log,) = read_bag(bag, scenario.task.model)
    (episode,) = recorded(ros, scenario, 1, ros.folder / "s")
    assert np.array_equal(log.states[: len(episode.times)], episode.states)
    assert np.array_equal(log.inputs[: len(episode.times)], episode.inputs)

    outcome = learn(scenario, ros.folder / "learned", [str(bag)], 0)
    assert outcome.accepted and outcome.after.steps < outcome.before.steps


def test_a_folder_that_holds_anything_is_left_alone(ros):
    (ros.folder / "old").mkdir()
    (ros.folder / "old" / "notes").write_text("kept")
    recorder = ros.start("recorder", record=str(ros.folder / "old"))
    assert recorder.wait() == 2
    assert "exists already" in recorder.output
    assert [file.name for file in (ros.folder / "old").iterdir()] == ["notes"]
