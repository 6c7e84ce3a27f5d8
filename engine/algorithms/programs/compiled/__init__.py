"""ITERATE over arrays, with its messages through a compiled product: on one machine, and on blocks."""
