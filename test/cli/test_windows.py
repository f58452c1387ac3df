"""The commands, in a Python that lacks what Windows lacks. This only simulates Windows."""

import json
import os
import subprocess
import sys

import pytest

WINDOWS = """
import errno, os, signal, sys
import joblib, matplotlib.figure, tqdm  # These tell Windows by other means.

tqdm.tqdm.get_lock()

def link(*_):
    raise OSError(errno.EINVAL, "FAT has no hard links")

os.link = link
for name in "SIGALRM SIGKILL SIGHUP setitimer alarm pthread_sigmask pthread_kill".split():
    delattr(signal, name)
for name in "killpg getuid nice fork setsid sched_getaffinity".split():
    delattr(os, name)
sys.modules.update(fcntl=None, resource=None, pwd=None)

from pwmpc_ros.cli import plan
from pwmpc_ros.cli.main import main

for line in sys.argv[1:]:
    assert main(line.split()) == 0, line
plan.run = lambda options: signal.raise_signal(signal.SIGINT)
assert main(["plan", "lqr"]) == 130
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it takes away what only Linux has")
def test_the_commands_work_interpreted(tmp_path):
    commands = [
        "new 雪",
        "check lqr",
        "learn lqr --iterations 1 --out store",
        "sweep lqr --starts x1=0:0.01 --points 2 --jobs 1 --out map",
    ]
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join(sys.path),
        "PYTHONIOENCODING": "cp1252",
        "PWMPC_CACHE_DIR": str(tmp_path / "cache"),
        "CC": "no-compiler",
    }
    done = subprocess.run(
        [sys.executable, "-c", WINDOWS, *commands],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        encoding="cp1252",
        timeout=600,
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    assert json.loads((tmp_path / "store" / "summary.json").read_text())["solver"] == "interpreted"
    assert done.stderr.endswith("pwmpc: interrupted\n")
