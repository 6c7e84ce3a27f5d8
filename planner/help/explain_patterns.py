"""The steps of a MATCH as rows of EXPLAIN."""

import re
from collections.abc import Iterable, Iterator

from kq.grammar.patterns.tree import Arrow
from kq.planner.plan.patterns.logical import PREVIOUS, Edge, Expression, Pattern, anchors_in, variable_of
from kq.planner.plan.patterns.physical import (
    Apply,
    Attach,
    Block,
    Extend,
    Filter,
    Partials,
    RootedCount,
    Step,
    Use,
)
from kq.units import counted

_ATTACHED = {Use.OPTIONAL: "optional", Use.EXISTS: "exists", Use.TIMES: "count of"}
_FACTORS = {
    Use.OPTIONAL: "an OPTIONAL MATCH",
    Use.EXISTS: "an EXISTS",
    Use.NOT_EXISTS: "a NOT EXISTS",
    Use.TIMES: "a part that nothing reads",
}


def explain_steps(steps: Iterable[Step], indent: str = "") -> Iterator[tuple[str, str]]:
    for step in steps:
        if isinstance(step, Block):
            yield f"{indent}pattern", f"{_paths(step.pattern)}: {step.method}"
            yield from ((f"{indent}  join", detail) for detail in _joins(step))
            yield from ((f"{indent}  rule", detail) for detail in _rules(step))
        elif isinstance(step, Attach):
            keys = ", ".join(step.keys)
            yield indent + _ATTACHED[step.use], f"once for each distinct {keys}" if keys else "once"
            yield from explain_steps(step.steps, f"{indent}  ")
        elif isinstance(step, Partials):
            for part in step.parts:
                yield f"{indent}aggregate", _plain(", ".join(part.calls)) or "the groups"
                yield from explain_steps(part.steps, f"{indent}  ")
        elif isinstance(step, Extend):
            verb = "unwind" if step.let.unwinds else "let"
            yield indent + verb, f"{_texts([step.let.value])} AS {_name(step.let.name)}"
        elif isinstance(step, Apply):
            for at, branch in enumerate(step.branches):
                runs = "for each row, all at once" if step.subquery.row else "once"
                yield f"{indent}{'union' if at else 'subquery'}", runs
                yield from explain_steps(branch, f"{indent}  ")
        elif isinstance(step, Filter):
            yield f"{indent}filter", _texts(step.conditions)
        else:
            verb = "return" if step.attributes is None else "with"
            yield indent + verb, " ".join(step.projection.span.text.split())


def _texts(conditions: Iterable[Expression]) -> str:
    return _plain(" AND ".join(each.sql.text for each in conditions))


def _plain(sql: str) -> str:
    text = " ".join(sql.replace('"', "").replace("kq_", "_").split())
    return re.sub(rf"(\w+)\.{_name(PREVIOUS)}", r"prev(\1)", text)


def _name(variable: str) -> str:
    """Those that the user did not name are _v1, _e2 and so on."""
    return variable.replace("kq_", "_", 1) if variable.startswith("kq_") else variable


def _vertex(name: str, pattern: Pattern) -> str:
    labels = sorted(":" + "|".join(sorted(group)) for group in pattern.vertices[name].labels)
    return f"({_name(name)}{''.join(labels)})"


def _arrow(edge: Edge) -> str:
    inside = ("" if edge.name.startswith("kq_") else edge.name) + (
        ":" + "|".join(sorted(edge.types)) if edge.types else ""
    )
    line = f"-[{inside}]-" if inside else "--"
    return f"{'<' * (edge.arrow is Arrow.LEFT)}{line}{'>' * (edge.arrow is Arrow.RIGHT)}{edge.hops or ''}"


def _paths(pattern: Pattern) -> str:
    return ", ".join(
        " ".join(filter(None, (path.selector, path.mode, _vertex(path.vertices[0], pattern))))
        + "".join(
            _arrow(edge) + _vertex(edge.right, pattern) for edge in map(pattern.edges.__getitem__, path.edges)
        )
        for path in pattern.paths
    )


def _about(rows: float) -> str:
    return f"about {counted(round(rows), 'row')}" if rows < 1e15 else f"about {rows:.0e} rows"


def _joins(block: Block) -> Iterator[str]:
    if block.count:
        by = f" for each {_name(block.count.by)}" if block.count.by else ""
        for term in block.count.terms[:1]:
            yield from (f"{_rooted(part)}{by}" for part in term.parts)
        yield f"listing would give {_about(block.moves[-1].rows if block.moves else block.rows)}"
        return
    if block.cases:
        yield f"an order for each of {len(block.cases)} choices of which vertices are hubs: {_about(block.rows)}"
        return
    if block.seeds:
        yield f"start from each distinct {', '.join(block.seeds)}"
    for move in block.moves:
        arms = " and ".join(f"({_name(edge.left)}){_arrow(edge)}({_name(edge.right)})" for edge in move.edges)
        if move.edges:
            verb = "intersect" if move.edges[1:] else "follow" if move.vertex else "close"
            yield f"{'search' if move.edges[0].name in block.searches else verb} {arms}: {_about(move.rows)}"
        elif move.vertex:
            is_anchored = anchors_in(block.pattern.vertices[move.vertex].conditions)
            yield f"{'look up' if is_anchored else 'scan'} {_vertex(move.vertex, block.pattern)}: {_about(move.rows)}"


def _all_counts(rooted: RootedCount) -> Iterator[RootedCount]:
    return (each for each in rooted.within() if isinstance(each, RootedCount))


def _rooted(rooted: RootedCount) -> str:
    edges = sum(len(each.branches) for each in _all_counts(rooted))
    cores = (core for each in _all_counts(rooted) for core in each.cores)
    parts = [f"sum over {counted(edges, 'edge')} from the leaves in"] if edges else []
    parts += [f"intersect rows in the order {', '.join(map(_name, core.order))}" for core in cores]
    return "; ".join(parts) or "count the vertices"


def _reductions(block: Block) -> Iterator[str]:
    plan = block.reduction
    start = ", ".join(map(_name, block.seeds or [move.vertex or "" for move in block.moves[:1]]))
    if block.counts_paths:
        yield "count paths without listing: one number for each last edge and length"
    for name, cut in plan.cuts.items():
        rows = f"{'the first' if cut.keys else 'any'} {counted(cut.rows, 'row')}"
        yield f"cut a leaf: {_name(name)} needs {rows} of each vertex"
    if plan.counted:
        yield f"count a leaf: the rows of {_name(plan.counted)} that pass are a range, if they are many"
    if plan.enough:
        first = f"{plan.enough} values of {_name(plan.merges)} for" if plan.merges else "match of"
        yield f"stop at the first {first} each {start}"
    elif plan.distinct:
        yield f"count distinct while listing: {_texts([plan.distinct])} for each {start}"
    elif plan.merges is not None:
        alike = ", ".join(filter(None, [start * plan.by_seed, _name(plan.merges)]))
        yield f"merge while listing: one row for each {alike}"
    if top := plan.top:
        each = f" for each {start}" * block.ranks_by_seed
        yield f"keep the top {top.rows}{' and its ties' * top.keeps_ties}{each} while listing"


def _rules(block: Block) -> Iterator[str]:
    pattern = block.pattern
    for name, element in (pattern.vertices | pattern.edges).items():
        if anchors := anchors_in(element.conditions if name in pattern.vertices else ()):
            yield f"anchor: {_texts(anchors)} is a look-up"
        if pushed := [
            each for each in element.conditions if each not in anchors and each not in block.deferred
        ]:
            yield f"push to the scan: {_texts(pushed)}"
    for edge in pattern.edges.values():
        if edge.consecutive:
            yield f"test while the path grows: {_texts(edge.consecutive)}"
    if block.deferred:
        yield f"test on the matches, which are few: {_texts(sorted(block.deferred, key=lambda each: each.sql.text))}"
    if block.conditions:
        yield f"test as soon as bound: {_texts(block.conditions)}"
    if pattern.comparisons:
        yield f"compare vertices by number: {counted(len(pattern.comparisons), 'comparison')}"
    for edge, wanted in pattern.probes:
        yield f"probe: {'' if wanted else 'NOT '}({_name(edge.left)}){_arrow(edge)}({_name(edge.right)}) is a look-up"
    for name, search in block.searches.items():
        yield f"search, not list: {_name(variable_of(name))} gives {search} for each pair of ends"
    for name, factors in block.factors.items():
        yield from (
            f"weigh: {_FACTORS[factor.use]} is counted once for each {_name(name)}" for factor in factors
        )
    yield from _reductions(block)
    parts = (part for term in (block.count.terms if block.count else ()) for part in term.parts)
    if block.cases or any(
        core.from_hubs for part in parts for each in _all_counts(part) for core in each.cores
    ):
        yield "split at hubs: a match that has one starts there"
    if block.total:
        yield f"sum without listing: about {counted(block.total.passes, 'count')} with weights"
    if block.count:
        terms = len(block.count.terms)
        yield "count without listing" + (
            f": {terms} terms take away what may not repeat" if terms > 1 else ""
        )
        if block.count.copies > 1:
            yield f"break symmetry: each ordered match stands for {block.count.copies}"
        if block.count.divisor > 1:
            yield "use symmetry: a comparison holds in half of the matches where its vertices differ"
