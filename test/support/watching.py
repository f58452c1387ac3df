"""Shakes a plant, and lets an estimator watch."""

from dataclasses import dataclass, field

import numpy as np

from pwmpc_ros import symbols
from pwmpc_ros.estimation.estimator import Estimator
from pwmpc_ros.model.signals import Command
from support.own_systems import force, sled, v

(mass,) = symbols("mass")


def weighing(value=1.0, drag=0.0):
    """Return the task of a sled whose mass is uncertain."""
    rate = {"rate": [v, force / mass - drag * v]}
    return sled(rate, rate, uncertain={"mass": (value, 0.2)})


@dataclass
class Watch:
    """`beliefs` holds the ticks whose state was not lost, and `truths` all."""

    estimator: Estimator
    beliefs: dict = field(default_factory=dict)
    truths: list = field(default_factory=list)

    def errors(self, first):
        """Return the root mean square error of each state, from the tick `first` on."""
        errors = [b.state - self.truths[tick] for tick, b in self.beliefs.items() if tick >= first]
        return np.sqrt(np.mean(np.square(errors), axis=0))

    def spreads(self, first):
        """Return the mean spread of each state, from the tick `first` on."""
        return np.mean([b.spread for tick, b in self.beliefs.items() if tick >= first], axis=0)


def shake(tick):
    return [np.cos(tick / 3)]


def watch(plant, ticks=80, model=None, pushes=None, sensor=None, inputs=shake):
    """`sensor` is a function of the tick and the observation, which it may change."""
    model = model or weighing().model
    seen = Watch(Estimator(model))
    for tick in range(ticks):
        seen.truths.append(plant.state)
        if observation := plant.observe():
            if sensor:
                sensor(tick, observation)
            seen.estimator.hear(observation)
            seen.beliefs[tick] = seen.estimator.belief()
            command = Command(observation.time, np.array(inputs(tick)), 3 * model.period)
            seen.estimator.send(command)
            plant.apply(command)
        plant.advance()
        if pushes and tick in pushes:
            plant.push(np.array(pushes[tick]))
    return seen
