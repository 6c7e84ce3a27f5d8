"""Runs the steps of a MATCH.

local, spark, distributed                  where the SQL of the steps runs
steps, projecting, aggregates, subqueries  the SQL of each step
scans, joins, repeats, sums                a pattern as SQL: listed, or counted
anchors, orientation                       what spares those joins a large graph, and its hubs
index, selecting, values, keys, decoding   the graph, conditions and values as kernels take them, and back
kernels, counting, totals                  a count or a sum as jobs for the kernels
listing, reducing, consecutive             a listing as such a job
literals, sorting                          what Arrow does for a short read, in DuckDB's place
previews                                   the columns and the time of a MATCH that has not run
"""
