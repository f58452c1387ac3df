import pytest


@pytest.fixture
def model(slip_scenario):
    return slip_scenario.task.model
