"""The one place that decides between the ways in which an input could be read.

A reader reports the readings that it found. It never picks one itself and says so in a notice.
"""

from dataclasses import dataclass
from typing import Generic, TypeVar

from kq.errors import Error

Value = TypeVar("Value", covariant=True)
Chosen = TypeVar("Chosen")


@dataclass(frozen=True)
class Reading(Generic[Value]):
    """`option` and `effect` make a sentence of the hint, as in "HEADER TRUE" "takes it for a header"."""

    value: Value
    option: str
    effect: str
    sensible: bool = True  # Whether the input's author may well have meant it.


def decide(cause: str, place: str, *readings: Reading[Chosen]) -> Chosen:
    """The value of the only sensible reading. With none, or several, stop and name the options."""
    sensible = [reading for reading in readings if reading.sensible]
    if len(sensible) == 1:
        return sensible[0].value
    raise undecided(cause, place, *((each.option, each.effect) for each in sensible or readings))


def undecided(cause: str, place: str, *ways: tuple[str, str]) -> Error:
    """The error for an input with several readings. Each way is an option and its effect, as in `Reading`."""
    return Error(cause, place, " ".join(f"{option} {effect}." for option, effect in ways))
