"""The errors that a user can cause. Each message names the cause, and needs no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class PwmpcError(Exception):
    """Bad input, or a request that cannot be met."""


class InfeasibleError(PwmpcError):
    """No feasible trajectory was given or found."""


class OtherSystemError(PwmpcError):
    """A log does not have the names, the messages or the period of the system."""


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> PwmpcError:
    """Return the error for a `kind` of name, such as "state", that is not one of `valid`."""
    names = list(valid)
    nearest = get_close_matches(str(name), names, n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return PwmpcError(f"unknown {kind} {name!r}.{hint} Valid: {', '.join(names) or 'none'}")
