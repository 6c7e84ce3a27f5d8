"""Algorithms on a graph that is cut into blocks, each of which works alone between exchanges."""
