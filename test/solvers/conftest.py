import os
import sys
from pathlib import Path

import pytest

# For the systems of `benchmarks`. It comes last, so that an installed package is the one tested.
sys.path.append(str(Path(__file__).parents[2]))


@pytest.fixture
def quick_build(monkeypatch):
    """Compile with no optimisation, which takes a quarter of the time."""
    monkeypatch.setenv("CC", f"{os.environ.get('CC') or 'cc'} -O0")
