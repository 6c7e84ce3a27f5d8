"""Lone vertices and BIPARTITE on the executors, by the rules of io/readers/edges/sides.py."""

from collections.abc import Sequence
from dataclasses import replace

from pyspark.sql import DataFrame

from kq.engine.backends.spark.graph.supersteps import Supersteps
from kq.engine.backends.spark.reading.frames import ENDS, Read
from kq.engine.backends.spark.reading.spellings import with_joined_ends
from kq.engine.backends.spark.tables.column_types import quoted, with_columns
from kq.engine.backends.spark.tables.literals import text_literal
from kq.engine.io.readers.edges.sides import kinds_of, unprefixed_vertex
from kq.planner.specs.loading import ReadOptions


def with_sides(
    steps: Supersteps, read: Read, options: ReadOptions, place: str, may_have_lone: bool = True
) -> Read:
    lone = read.rows.where("target IS NULL").count() if may_have_lone else 0
    if options.bipartite:
        read = read if options.text_ids else with_joined_ends(steps, read)
        kinds = kinds_of(read.end_names, place)
        rows = with_prefixes(read.rows, [f"{kind}:" for kind in kinds])
        read = replace(read, rows=rows, kinds=kinds)
        sides = [
            rows.selectExpr(f"{end} AS id", f"{text_literal(kind)} AS kind")
            for kind, end in zip(kinds, ENDS, strict=True)
        ]
    elif lone:
        cast = "" if read.rows.dtypes[0][1] == read.rows.dtypes[1][1] else "string"
        sides = [read.rows.selectExpr(f"{cast}({end}) AS id") for end in ENDS]
    else:
        return read
    listed = steps.materialize(sides[0].union(sides[1]).where("id IS NOT NULL").distinct())
    edges = read.rows.where("target IS NOT NULL")
    return replace(read, rows=edges, count=read.count - lone, vertices=Read(listed.frame, listed.count))


def with_prefixes(edges: DataFrame, prefixes: Sequence[str]) -> DataFrame:
    pairs = zip(ENDS, prefixes, strict=True)
    return with_columns(edges, {end: f"concat({text_literal(prefix)}, {end})" for end, prefix in pairs})


def with_kinds(listed: DataFrame, kinds: tuple[str, str], place: str) -> DataFrame:
    """The rows of VERTICES under BIPARTITE, with `kind` as their ids give it."""
    cases = (
        f"WHEN startswith(string(id), {text_literal(f'{kind}:')}) THEN {text_literal(kind)}" for kind in kinds
    )
    others = (
        f"{quoted(name)} AS {quoted(f'{name}_1')}" if name.casefold() == "kind" else quoted(name)
        for name in listed.columns[1:]
    )
    rows = listed.selectExpr("id", f"CASE {' '.join(cases)} END AS kind", *others)
    if stray := rows.where("kind IS NULL").first():
        raise unprefixed_vertex(stray[0], kinds, place)
    return rows
