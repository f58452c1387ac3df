import getpass
import os
import tempfile
from pathlib import Path

import pytest

# One cache for every worker and child process, and never the user's own.
os.environ.setdefault(
    "PWMPC_CACHE_DIR", str(Path(tempfile.gettempdir()) / f"pwmpc-test-cache-{getpass.getuser()}")
)
# As Humble always does. A message reads this when it is imported.
os.environ["ROS_PYTHON_CHECK_FIELDS"] = "1"


@pytest.fixture(scope="session")
def slip_scenario():
    from pwmpc_ros.scenario.scenario import load_scenario

    return load_scenario("slip")
