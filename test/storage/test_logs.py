import numpy as np

from pwmpc_ros.model.log import Log
from pwmpc_ros.storage.logs import read_logs
from pwmpc_ros.storage.store import Store
from support.slider import slide, slider


def test_a_store_stands_for_its_episodes_in_order(tmp_path):
    store = Store(tmp_path, slider())
    store.begin(slide(9))
    paths = [store.add_episode(Log.of(slide(steps), 0.5)) for steps in (3, 5)]
    (tmp_path / "rollout.csv").touch()
    for folder in (tmp_path, tmp_path / "episodes"):
        found = [(name, len(log.times)) for name, log in read_logs(folder, store.task.model)]
        assert found == [(str(paths[0]), 4), (str(paths[1]), 6)]


def test_a_csv_log_keeps_its_gaps(tmp_path):
    (tmp_path / "rollout.csv").write_text("t,x,u\n0,0,0.25\n0.5,0.25,0.25\n1,0.5,0.25\n2,1,\n")
    ((_, log),) = read_logs(tmp_path, slider().model)
    assert log.times.tolist() == [0, 0.5, 1, 2]
    np.testing.assert_array_equal(log.inputs.ravel(), [0.25, 0.25, 0.25, np.nan])
