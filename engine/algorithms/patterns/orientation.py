"""Orients a pattern that has cycles by degree, so that its joins never pass through a hub to a smaller vertex.

Each match has one top: the first of its vertices on cycles that has the greatest degree. The matches of each top
are found from there outwards, through vertices of no greater degree. A path of two edges then costs the smaller
degree of its first edge's ends (Chiba and Nishizeki, 1985), where it could cost a hub's. Since this only divides
the matches, it holds for any labels, directions and parallel edges.
"""

from dataclasses import replace

from kq.engine.algorithms.patterns.joins import joined
from kq.engine.algorithms.patterns.relations import Relation, Subject, listed, where
from kq.grammar.sql import quote_name
from kq.planner.plan.patterns.logical import Pattern, anchors_in
from kq.planner.plan.patterns.physical import Block, Move

DEGREE = "kq_degree"


def with_degrees(subject: Subject) -> str:
    """The vertices that have edges, with one more column, DEGREE."""
    ends = " UNION ALL ".join(f"SELECT {end} AS id FROM {subject.edge_rows}" for end in ("source", "target"))
    degrees = f"SELECT id, count(*) AS {DEGREE} FROM ({ends}) AS ends GROUP BY id"
    sql = f"SELECT v.*, {DEGREE} FROM {subject.vertices} AS v JOIN ({degrees}) AS d ON v.id = d.id"
    return subject.on.keep(sql, by="id").name


def below_top(degree: str, top: str, *, is_earlier: bool) -> str:
    """A vertex that comes before the top would be the top itself if it had the same degree."""
    return f"{degree} {'<' if is_earlier else '<='} {top}"


def on_cycles(block: Block) -> list[str]:
    """The vertices on or between cycles. There are none if the block cannot start at each of them."""
    pattern = block.pattern
    if any(edge.hops or edge.outer_columns for edge in pattern.edges.values()):
        return []
    if anchors_in(pattern.expressions) or not set(block.seeds) <= pattern.vertices.keys():
        return []
    core = pattern.on_cycles
    return core if core and _moves(pattern, core[0], core) else []


def oriented(block: Block, core: list[str], subject: Subject) -> Relation:
    """The block's matches, whatever its seeds. The subject's vertices are those of `with_degrees`."""
    degrees = [f"{name}.{DEGREE}" for name in core]
    unseeded = replace(block, seeds=(), columns=block.found.union(degrees))
    parts = []
    for at, top in enumerate(core):
        rows = joined(replace(unseeded, moves=_moves(block.pattern, top, core)), None, subject)
        columns = sorted(set(rows.columns) - set(degrees))
        tests = (
            below_top(quote_name(degree), quote_name(degrees[at]), is_earlier=other < at)
            for other, degree in enumerate(degrees)
            if other != at
        )
        parts.append(f"SELECT {listed(columns)} FROM ({rows.sql}) AS t{where(tests)}")
    return Relation(" UNION ALL ".join(parts), tuple(columns))


def _moves(pattern: Pattern, top: str, core: list[str]) -> tuple[Move, ...]:
    """The cycles first, closing each as soon as it can. There are no moves if the pattern is not connected."""
    bound, moves = [top], [Move(top, (), 0)]
    while len(bound) < len(pattern.vertices):
        # The first edge of a move finds the vertex and the others test it, so the top's come last.
        arriving = [
            edge.leaving(name)
            for name in reversed(bound)
            for edge in pattern.edges.values()
            if name in (edge.left, edge.right) and edge.leaving(name).right not in bound
        ]
        if not arriving:
            return ()
        tails = {
            edge.right: {each.left for each in arriving if each.right == edge.right} for edge in arriving
        }
        vertex = max(tails, key=lambda name: (name in core, len(tails[name])))
        moves.append(Move(vertex, tuple(edge for edge in arriving if edge.right == vertex), 0))
        bound.append(vertex)
    return *moves, Move(None, tuple(edge for edge in pattern.edges.values() if edge.left == edge.right), 0)
