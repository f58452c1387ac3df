import getpass
import os
import tempfile
from pathlib import Path

import pytest

# One cache for every worker and child process, and never the user's own.
os.environ.setdefault(
    "PWMPC_CACHE_DIR", str(Path(tempfile.gettempdir()) / f"pwmpc-test-cache-{getpass.getuser()}")
)


@pytest.fixture(scope="session")
def slip_scenario():
    from pwmpc_ros.scenario.scenario import load_scenario

    return load_scenario("slip")
