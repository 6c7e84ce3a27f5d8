"""Finishes the weak components of a long graph by contracting its colours, in a logarithm's worth of rounds."""

from kq.engine.backends.relational import Kept
from kq.engine.backends.vertex_programs import SimpleGraph

LABEL = "Components"
# Two rounds of contraction, or one of pointer jumping, halve something that has fewer than 2^64 parts.
_MOST_HALVINGS = 130


def contract_colours(graph: SimpleGraph, state: Kept) -> Kept | None:
    """Each `colour` with the least that edges lead to, as `component`, or None if no edge joins two.

    In the state, each `id` has a `colour` that no other component has.
    """
    steps = graph.steps
    links = steps.keep(f"""
        SELECT DISTINCT u.colour AS source, v.colour AS target
        FROM {graph.both.leaving(f"SELECT id, colour FROM {state}")} u JOIN {state} v ON u.target = v.id
        WHERE u.colour <> v.colour""")
    if not links.count:
        return None
    changes = steps.keep(f"SELECT DISTINCT colour, colour AS component FROM {state}")
    for _ in steps.rounds(LABEL, _MOST_HALVINGS):
        if not links.count:
            break
        roots = steps.keep(f"""
            SELECT source AS child, least(source, min(target)) AS parent, true AS moved
            FROM {links} GROUP BY source""")
        jump = f"""
            SELECT a.child, b.parent, a.parent <> b.parent AS moved
            FROM {roots} a JOIN {roots} b ON a.parent = b.child"""
        for _ in steps.rounds(LABEL, _MOST_HALVINGS):
            steps.update(roots, jump, counting="moved")
            if not roots.count:
                break
        changed = f"""
            SELECT colour, coalesce(parent, component) AS component
            FROM {changes} LEFT JOIN {roots} ON component = child"""
        steps.update(changes, changed)
        remaining = f"""
            SELECT DISTINCT a.parent AS source, b.parent AS target
            FROM {links} JOIN {roots} a ON source = a.child JOIN {roots} b ON target = b.child
            WHERE a.parent <> b.parent"""
        steps.update(links, remaining)
        steps.release(roots)
    return changes
