"""The units that a column may state. Nothing is converted, so only SI's coherent ones will do."""

import re
import unicodedata

_SYMBOLS = {"m", "M", "s", "S", "N", "J", "W", "V", "A", "K", "\u03a9"}
_JOINED = {"Nm", "Ns", "Nms", "kgm"}  # Products. `ms` and `mN` are not among them.
_WORDS = re.compile(
    r"(met(er|re)|sec(ond)?|kg|kilogram|rad(ian)?|newton|joule|watt|volt|amp(ere)?|ohm|kelvin"
    r"|pascal|coulomb|mole?)s?|hz|hertz|pa|per|squared",
    re.I,
)
_POWER = re.compile(r"(?<=[^\W\d]|\))(\^|\*\*)?[-\u2212]?\d(?!\d)")
_BETWEEN_FACTORS = re.compile(r"[-\u2013\u2014 */.\u00b7\u22c5()\[\]]+")


def is_coherent(unit: str) -> bool:
    """Return whether `unit`, such as `N m/rad` or `m/s^2`, is made of SI units with no prefix."""
    text = _POWER.sub(" ", unicodedata.normalize("NFKC", unit))  # A raised digit becomes plain.
    factors = set(_BETWEEN_FACTORS.split(text)) - {"", "1"} - _SYMBOLS - _JOINED
    return all(map(_WORDS.fullmatch, factors))
