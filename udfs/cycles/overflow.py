"""The limit on any count of cycles, which both back ends hold to."""

from kq.errors import Error

MOST_CYCLES = 2**63 - 1


def overflow_error() -> Error:
    return Error(
        "The number of cycles overflows a 64-bit integer", hint="Count shorter ones, or in a subgraph."
    )
