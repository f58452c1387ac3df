"""Pickles a description that holds CasADi expressions, so that they still share their symbols."""

import pickle
from collections.abc import Callable, Mapping
from typing import Any

import casadi as ca

from pwmpc_ros.arrays import SYMBOLIC
from pwmpc_ros.errors import PwmpcError


class ExpandedCost:
    """A cost function that has been called once, on symbols. Unlike a lambda, it can be pickled."""

    def __init__(self, cost: Callable[[Mapping[str, ca.SX]], Any], states: Any) -> None:
        with SYMBOLIC:
            stacked = states if isinstance(states, ca.SX) else ca.vertcat(*states)
            names = [symbol.name() for symbol in ca.symvar(stacked)]
            self._goal = {name: ca.SX.sym(f"goal_{name}") for name in names}
            self._cost = ca.SX(cost(self._goal))

    def __call__(self, goal: Mapping[str, ca.SX]) -> ca.SX:
        """Return the cost for this goal."""
        values = ca.vertcat(*(goal[name] for name in self._goal))
        return ca.substitute(self._cost, ca.vertcat(*self._goal.values()), values)


def pack(fields: Mapping[str, Any]) -> bytes:
    """Return the pickle of a system's `fields`."""
    try:
        with SYMBOLIC, ca.global_pickle_context():
            return pickle.dumps(fields)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise PwmpcError(
            f"cannot pickle the system '{fields['name']}': {error}. Define its functions at the "
            "top level of a module, or load the system from a scenario file"
        ) from None


def unpack(kind: Callable[..., Any], packed: bytes) -> Any:
    """Return the `kind` of object whose fields `pack` was given."""
    with SYMBOLIC, ca.global_unpickle_context():
        return kind(**pickle.loads(packed))
