"""Pickles what holds lambdas, and CasADi expressions that must go on sharing their symbols."""

import pickle
from collections.abc import Callable, Mapping
from typing import Any

import casadi as ca

from pwmpc_ros.arrays import SYMBOLIC
from pwmpc_ros.errors import PwmpcError


class ExpandedCost:
    """A cost function that has been called once, on symbols.

    The function itself may be pickled by name, and would then use the symbols of another import.
    """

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


def by_value(value: object, what: str) -> bytes:
    """Return the pickle of `value`, with the code of the functions that cannot be imported."""
    from joblib import wrap_non_picklable_objects

    try:
        return pickle.dumps(wrap_non_picklable_objects([value], keep_wrapper=False))
    except PwmpcError:
        raise
    except Exception as error:  # Each object that cannot be pickled raises as it likes.
        raise PwmpcError(f"cannot pickle {what}: {error}") from None


def from_value(pickled: bytes) -> Any:
    """Return what `by_value` was given."""
    return pickle.loads(pickled)[0]


def pack(fields: Mapping[str, Any]) -> bytes:
    """Return the pickle of a system's `fields`."""
    with SYMBOLIC, ca.global_pickle_context():
        return by_value(fields, f"the system '{fields['name']}'")


def unpack(kind: Callable[..., Any], packed: bytes) -> Any:
    """Return the `kind` of object whose fields `pack` was given."""
    with SYMBOLIC, ca.global_unpickle_context():
        return kind(**from_value(packed))
