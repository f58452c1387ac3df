"""Runs a model under a log's inputs, to show how well it foretells the readings."""

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation.prediction import Predictor
from pwmpc_ros.estimation.timeline import Span
from pwmpc_ros.fitting.nodes import Nodes
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import UNSENSED

HORIZON = 20
"""For how many periods a run goes on. An unstable system would soon leave any log."""


def foretold(model: Model, nodes: Nodes, states: Array) -> Array:
    """Return the channels at each node, from runs that each begin at one of `states`."""
    model = model.assuming()
    predictor = Predictor(model, False)
    channels = np.empty_like(nodes.channels)
    runs = nodes.periods // HORIZON
    begins = np.append(True, (np.diff(runs) != 0) | ~nodes.linked)
    fractions = np.append(nodes.fractions, 1.0)
    choice = None
    for node, sensed in enumerate(nodes.sensed.tolist()):
        model.nominal = model.with_signals(nodes.signals[node])
        choice = choice if sensed == UNSENSED else sensed
        span = Span(nodes.inputs[node], choice, fractions[node], True)
        if begins[node]:
            estimate = predictor.exact(
                states[node], model.mode_of(states[node], None, choice), span
            )
        channels[node] = model.sensors.read(estimate.mean[: model.nx], model.nominal, True)
        estimate = predictor.advance(estimate._replace(choice=choice), [span])
    return channels
