"""The longest simple cycle: two heuristics, an upper bound, and branch and bound."""
