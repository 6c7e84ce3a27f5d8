"""Syntax tree to plan: what to compute, where, and why."""
