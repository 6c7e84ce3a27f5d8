"""Measurements of kq beside its peers. `python -m benchmarks.NAME [ROW ...]` runs one suite."""
