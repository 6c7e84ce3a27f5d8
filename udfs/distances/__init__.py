"""Analyses that need distances from many sources."""
