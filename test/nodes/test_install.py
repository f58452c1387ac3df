import shutil
import sys
from pathlib import Path

import pytest

import pwmpc_ros
from pwmpc_ros import msg


@pytest.mark.parametrize("last", ["ours", "generated"])
def test_the_package_works_whichever_half_ament_installs_last(ros, last):
    installed = Path(pwmpc_ros.__file__).parent
    # Where the install is made of links, they lead to the two folders that ament merges.
    halves = {
        "ours": (installed / "errors.py").resolve().parent,
        "generated": Path(msg.__file__).resolve().parents[1],
    }
    site = ros.folder / "site"
    for half in (installed, halves[last]):
        caches = shutil.ignore_patterns("__pycache__")
        shutil.copytree(half, site / "pwmpc_ros", ignore=caches, dirs_exist_ok=True)
    ros.env["PYTHONPATH"] = f"{site}:{ros.env['PYTHONPATH']}"

    program = "from pwmpc_ros import msg, run; print(msg.__file__, run.__module__)"
    user = ros.run(sys.executable, "-c", program)
    assert user.wait() == 0
    assert user.output == f"{site}/pwmpc_ros/msg/__init__.py pwmpc_ros.workflows.api\n"
    mpc = ros.start("mpc", scenario="lqr")
    ros.until(lambda: "ready: lqr" in mpc.output, "the node")
