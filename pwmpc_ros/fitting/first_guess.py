"""Runs the controller's filter over a log, for a first guess of the state at each node."""

from dataclasses import replace

import numpy as np

from pwmpc_ros.arrays import Array
from pwmpc_ros.estimation.filtering import Filter
from pwmpc_ros.estimation.prediction import Predictor
from pwmpc_ros.estimation.settings import FilterSettings
from pwmpc_ros.estimation.timeline import Span
from pwmpc_ros.fitting.nodes import Nodes
from pwmpc_ros.model.model import Model
from pwmpc_ros.model.signals import UNSENSED, Observation


@np.errstate(all="ignore")
def filtered(model: Model, start: Array, nodes: Nodes) -> tuple[Nodes, Array]:
    """Return the nodes of one log as the filter takes them in, and its estimate at each.

    Their angles are unwrapped, and wild or frozen readings are left out. `start` stands in for the
    states that the first node leaves open.
    """
    model = model.assuming()
    follower = Filter(model, Predictor(model, False), FilterSettings(), False)
    states = np.empty((len(nodes.periods), model.nx))
    taken = np.empty_like(nodes.channels)
    fractions = nodes.fractions.tolist()
    times = (nodes.periods * model.period).tolist()
    choice = None
    for node, sensed in enumerate(nodes.sensed.tolist()):
        read, derived = model.sensors.split(nodes.channels[node])
        if node == 0:
            seen = Observation(0.0, model.unwrapped(read, start), sensed, derived=derived)
            follower.start(seen, 0.0, start, Span(nodes.inputs[0], None, 1.0, True))
        else:
            fraction = fractions[node - 1]
            if model.angles:
                read = model.unwrapped_after(read, states[node - 1], fraction)
            if model.signal_names:
                model.nominal = model.with_signals(nodes.signals[node - 1])
            span = Span(nodes.inputs[node - 1], choice, fraction, True)
            seen = Observation(times[node], read, sensed, derived=derived)
            follower.follow(seen, times[node], [span], fraction)
        choice = choice if sensed == UNSENSED else sensed
        states[node] = follower.kalman.estimate.mean[: model.nx]
        taken[node] = follower.taken
    return replace(nodes, channels=taken), states
