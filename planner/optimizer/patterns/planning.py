"""Turns the clauses of a MATCH into steps, and tells each what the later ones need of it."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

from kq.grammar.functions import is_volatile
from kq.grammar.names import fold_case
from kq.planner.optimizer.patterns import conditions
from kq.planner.optimizer.patterns.blocks import plan_block, plan_factor
from kq.planner.optimizer.patterns.demands import Context, Demand
from kq.planner.optimizer.patterns.estimates import PASSING_SHARE
from kq.planner.optimizer.patterns.partials import cost_of, plan_partials
from kq.planner.optimizer.patterns.pendants import split_pendants
from kq.planner.optimizer.patterns.projections import scopes, with_weights
from kq.planner.optimizer.patterns.tops import top_of
from kq.planner.plan.patterns.logical import (
    Clause,
    Expression,
    Let,
    Multiplicity,
    Pattern,
    Projection,
    ResolvedMatch,
    Subquery,
    Where,
    anchors_in,
    attribute_of,
    columns_of,
    variable_of,
)
from kq.planner.plan.patterns.physical import (
    Apply,
    Attach,
    Block,
    Extend,
    Factor,
    Filter,
    Partials,
    Project,
    Step,
    Use,
)
from kq.planner.plan.patterns.sizes import Elements

# A guess at how many rows a list unwinds to.
_LIST_LENGTH = 10

_Factors: TypeAlias = dict[str, tuple[Factor, ...]]  # By vertex.


def plan_steps(query: ResolvedMatch, context: Context) -> tuple[Step, ...]:
    return _Planner(context, set(), 1).plan(query.clauses, None, keeps_order=True)


def _merged(clauses: Sequence[Clause]) -> list[Clause]:
    """Consecutive MATCH clauses are one join. A later one must not constrain an earlier one's selector."""
    merged: list[Clause] = []
    for clause in clauses:
        last = merged[-1] if merged else None
        if (
            isinstance(last, Pattern)
            and isinstance(clause, Pattern)
            and not (last.optional or clause.optional or any(path.selector for path in last.paths))
            and not any(is_volatile(each.sql) for each in last.conditions)
        ):
            merged[-1] = conditions.merged(last, clause)
        else:
            merged.append(clause)
    return merged


def _demands(clauses: Sequence[Clause], wanted: frozenset[str]) -> list[Demand]:
    """What is needed of the table that each clause is given, and last the columns wanted of them all."""
    demands = [Demand(wanted, Multiplicity.EVERY)]
    for clause in reversed(clauses):
        columns, multiplicity = demands[0].columns, demands[0].multiplicity
        expressions: Sequence[Expression] = ()
        if isinstance(clause, Projection):
            copies = {fold_case(item.name): item.copies for item in clause.items if item.copies}
            passed = (c for c in columns if attribute_of(c) and variable_of(c) in copies)
            columns = frozenset(f"{copies[variable_of(c)]}.{attribute_of(c)}" for c in passed)
            expressions, multiplicity = clause.expressions, clause.multiplicity
        elif isinstance(clause, Pattern):
            expressions, columns = clause.expressions, columns | clause.columns
        elif isinstance(clause, Subquery):
            columns, multiplicity = columns | _read_by(clause, columns), Multiplicity.EVERY
        else:
            expressions = clause.conditions if isinstance(clause, Where) else [clause.value]
        demands.insert(0, _reading(Demand(columns, multiplicity), expressions))
    return demands


def _given_by(subquery: Subquery, later: frozenset[str]) -> frozenset[str]:
    wanted = subquery.exports if subquery.distinct else later
    return frozenset(
        [*(c for c in wanted if variable_of(c) in subquery.exports), *filter(None, [subquery.row])]
    )


def _read_by(subquery: Subquery, later: frozenset[str]) -> frozenset[str]:
    wanted = _given_by(subquery, later)
    return frozenset[str]().union(*(_demands(each, wanted)[0].columns for each in subquery.branches))


def _order_matters(later: Sequence[Clause], matters: bool) -> bool:
    """Whether the order of a table's rows can show in the result of these clauses, whose own order `matters`."""
    for clause in reversed(later):
        if isinstance(clause, Projection):
            matters = clause.needs_order(matters)
    return matters


def _reading(demand: Demand, expressions: Collection[Expression]) -> Demand:
    """The demand on a table whose rows are first given to these expressions."""
    is_random = any(is_volatile(each.sql) for each in expressions)
    columns = demand.columns | columns_of(expressions)
    return Demand(columns, Multiplicity.EVERY if is_random else demand.multiplicity)


def _keeps_rows(step: Step) -> bool:
    return isinstance(step, Project) and step.is_by_row


class _Planner:
    """Adds steps to a table that has the variables `bound`, and about `rows` rows. A column `row` tells them apart."""

    def __init__(self, context: Context, bound: set[str], rows: float, row: str = "") -> None:
        self._row = row
        self._context = context
        self._bound = bound
        self._rows = rows
        self._elements: Elements = {}  # Those that the clause at hand may read.
        self.steps: list[Step] = []

    def plan(
        self, clauses: Sequence[Clause], wanted: frozenset[str] | None, keeps_order: bool
    ) -> tuple[Step, ...]:
        """`wanted` are the columns that a subquery must give. The whole query ends in RETURN, and has None."""
        clauses, values = _merged(clauses), self._context.values
        clauses = with_weights(clauses, values) if values else clauses
        elements = list(scopes(clauses))
        demands = _demands(clauses, wanted or frozenset())[1:]
        index = 0
        while index < len(clauses):
            clause, later, columns = clauses[index], clauses[index + 1 :], demands[index].columns
            self._elements = elements[index]
            if isinstance(clause, Projection):
                is_return = not later and wanted is None
                self.project(clause, None if is_return else columns, _order_matters(later, keeps_order))
            elif isinstance(clause, Where):
                self.filter(clause.conditions)
            elif isinstance(clause, Let):
                self._attach_subpatterns([clause.value])
                self.steps.append(Extend(clause, columns, _order_matters(later, keeps_order)))
                self._bound.add(clause.name)
                self._rows *= _LIST_LENGTH if clause.unwinds else 1
            elif isinstance(clause, Subquery):
                self.apply(clause, columns, _order_matters(later, keeps_order))
            elif clause.optional:
                self.optional(clause, demands[index])
            else:
                is_first = not (self.steps or self._bound)
                top = top_of(later) if values else None
                if top and top.groups and self._row in top.groups and all(map(_keeps_rows, self.steps)):
                    top = top._replace(groups=top.groups | self._bound)
                index += self.match(clause, [demands[index]._replace(top=top), *demands[index + 1 :]], later)
                if is_first and later and isinstance(later[0], Projection):
                    clauses[index + 1] = self._by_partials(clause, later[0], columns)
            index += 1
        return tuple(self.steps)

    def _by_partials(self, pattern: Pattern, projection: Projection, columns: frozenset[str]) -> Projection:
        """Plan the first pattern again for each aggregate, and keep that if it costs less. Returns what must follow."""

        def plan(changed: Pattern, demand: Demand) -> list[Step]:
            planner = _Planner(self._context, set(), 1)
            planner._elements = self._elements
            planner.match(changed, [demand])
            return planner.steps

        values = self._context.values
        rows = max(block.moves[-1].rows if block.moves else 0 for block in blocks_in(self.steps))
        is_counted = all(isinstance(step, Block) and (step.count or step.counts_paths) for step in self.steps)
        is_random = any(is_volatile(each.sql) for each in pattern.expressions)
        if values is None or is_counted or is_random or not self._context.estimates.repays_a_scan(rows):
            return projection
        planned = plan_partials(pattern, projection, columns, plan, values)
        if planned is None or sum(cost_of(part.steps) for part in planned[0].parts) >= cost_of(self.steps):
            return projection
        self.steps = [planned[0]]
        return planned[1]

    def apply(self, subquery: Subquery, later: frozenset[str], keeps_order: bool) -> None:
        wanted = _given_by(subquery, later)
        keys = {c for c in _read_by(subquery, later) if variable_of(c) in self._bound or c == subquery.row}
        rows = self._rows if subquery.row else 1
        planners = [
            _Planner(self._context, set(map(variable_of, keys)), rows, subquery.row)
            for _ in subquery.branches
        ]
        branches = (a.plan(b, wanted, keeps_order) for a, b in zip(planners, subquery.branches, strict=True))
        self.steps.append(Apply(subquery, tuple(sorted(keys)), wanted, tuple(branches)))
        self._bound |= set(map(variable_of, wanted))
        self._rows = max(self._rows, sum(each._rows for each in planners))

    def match(self, pattern: Pattern, demands: Sequence[Demand], following: Sequence[Clause] = ()) -> int:
        """Returns how many of the following clauses it took in. `demands` are on it, and then on those."""
        parts, remaining = conditions.split(pattern)
        enough = 0
        if pattern.given and not parts[1:]:
            if demands[0].multiplicity is Multiplicity.ANY and conditions.only_rule_out(
                parts[0], remaining, pattern.given
            ):
                enough = 1 + len(remaining)
            else:
                parts[0], remaining = conditions.with_given(parts[0], remaining, pattern.given)
        factors: _Factors = {}
        taken = 0
        if takes_factors := self._takes_factors(parts):
            remaining = [each for each in remaining if not self._as_test(each, parts[0], factors)]
            for clause, later in zip(following, demands[1:], strict=False):
                if not self._as_optional(clause, later, parts[0], factors):
                    break
                taken += 1
        demand = _reading(demands[taken], remaining)._replace(enough=enough)
        if not (remaining or parts[1:] or taken):
            demand = demands[0]
        if takes_factors and demand.multiplicity is not Multiplicity.EVERY:
            parts[0] = self._without_pendants(parts[0], demand, factors)
        for index, part in enumerate(parts):
            read = demand.columns.union(*(each.columns for each in parts[index + 1 :]))
            block = plan_block(
                part, self._bound, self._rows, demand._replace(columns=read), self._context, factors
            )
            self._rows = block.rows if block.seeds else block.rows * self._rows
            self._bound |= part.variables
            self.steps.append(block)
        self.filter(remaining)
        return taken

    def filter(self, tests: Sequence[Expression]) -> None:
        # Those without subpatterns go first, and leave fewer rows to the others.
        for group in (
            [each for each in tests if not each.subpatterns],
            [each for each in tests if each.subpatterns],
        ):
            if group:
                self._attach_subpatterns(group)
                self.steps.append(Filter(tuple(group)))
                self._rows *= PASSING_SHARE

    def optional(self, pattern: Pattern, demand: Demand) -> None:
        keys = frozenset(column for column in pattern.columns if variable_of(column) in self._bound)
        own = pattern.variables - self._bound
        columns = frozenset(column for column in demand.columns if variable_of(column) in own)
        inner = self._inner(pattern, keys, demand._replace(columns=columns))
        weighs = not columns and demand.multiplicity is not Multiplicity.EVERY
        self.steps.append(Attach(Use.OPTIONAL, tuple(sorted(keys)), tuple(inner.steps), columns, weighs))
        self._bound |= own
        self._rows = max(self._rows, inner._rows)

    def project(self, projection: Projection, later: frozenset[str] | None, keeps_order: bool) -> None:
        self._attach_subpatterns(projection.expressions)
        self._bound = {fold_case(item.name) for item in projection.items}
        attributes = later and frozenset(
            c for c in later if attribute_of(c) and variable_of(c) in self._bound
        )
        self.steps.append(Project(projection, attributes, keeps_order))
        if projection.distinct or any(item.is_aggregate for item in projection.items):
            self._rows = min(self._rows, self._context.estimates.everyone)
        if projection.limit is not None:
            self._rows = min(self._rows, projection.limit)

    def _attach_subpatterns(self, expressions: Iterable[Expression]) -> None:
        for each in (subpattern for expression in expressions for subpattern in expression.subpatterns):
            demand = Demand(frozenset(), Multiplicity.WEIGHTED if each.counts else Multiplicity.ANY)
            steps = tuple(self._inner(each.pattern, each.shared, demand).steps)
            use = Use.TIMES if each.counts else Use.EXISTS
            self.steps.append(Attach(use, tuple(sorted(each.shared)), steps, frozenset([each.column])))

    def _inner(self, pattern: Pattern, keys: frozenset[str], demand: Demand) -> "_Planner":
        variables = set(map(variable_of, keys))
        inner = _Planner(
            self._context, variables, min(self._rows, self._context.estimates.everyone ** len(variables))
        )
        inner._elements = {**self._elements, **pattern.elements}
        if self._context.values and not (demand.columns or keys.isdisjoint(pattern.vertices)):
            pattern = replace(pattern, given=frozenset(variables & self._elements.keys() - pattern.variables))
        inner.match(pattern, [demand])
        return inner

    def _takes_factors(self, parts: Sequence[Pattern]) -> bool:
        """A factor is counted for every vertex, which is wasted on a pattern that meets few."""
        context = self._context
        is_anchored = bool(anchors_in(parts[0].expressions))
        is_alone = len(parts) == 1 and not self._bound and not parts[0].paths[0].selector
        is_listed = all(map(context.estimates.suits_kernels, parts[0].edges.values()))
        return context.optimize and context.has_kernels and is_alone and is_listed and not is_anchored

    def _without_pendants(self, part: Pattern, demand: Demand, factors: _Factors) -> Pattern:
        """A pattern that cannot be counted whole may still have trees that need not be listed."""
        read = set(map(variable_of, demand.columns)) & part.variables
        if len(read) <= 1 and read <= part.vertices.keys() and not part.conditions:
            return part
        rest, trees = split_pendants(part, read | factors.keys())
        use = Use.EXISTS if demand.multiplicity is Multiplicity.ANY else Use.TIMES
        added: _Factors = {}
        for root, tree in trees.items():
            if not (count := plan_factor(tree, root, Multiplicity.WEIGHTED, self._context)):
                return part
            added[root] = (*factors.get(root, ()), Factor(use, count))
        factors.update(added)
        return rest

    def _as_test(self, condition: Expression, part: Pattern, factors: _Factors) -> bool:
        if condition.sole_subpattern is None:
            return False
        inner, wanted = condition.sole_subpattern
        use = Use.EXISTS if wanted else Use.NOT_EXISTS
        return self._as_factor(inner.pattern, inner.shared, use, part, factors)

    def _as_optional(self, clause: Clause, demand: Demand, part: Pattern, factors: _Factors) -> bool:
        """An OPTIONAL MATCH whose variables nothing reads only multiplies the matches."""
        if not (isinstance(clause, Pattern) and clause.optional) or demand.multiplicity is Multiplicity.EVERY:
            return False
        is_read = (clause.variables - part.variables) & set(map(variable_of, demand.columns))
        return not is_read and self._as_factor(clause, clause.columns, Use.OPTIONAL, part, factors)

    def _as_factor(
        self, inner: Pattern, columns: Iterable[str], use: Use, part: Pattern, factors: _Factors
    ) -> bool:
        """Make a pattern into a weight, if its `columns` share one vertex with the part, and it can be counted."""
        shared = set(map(variable_of, columns)) & part.variables
        parts, remaining = conditions.split(inner)
        if len(shared) != 1 or not shared <= inner.vertices.keys() or remaining or parts[1:]:
            return False
        [vertex] = shared
        known = parts[0].vertices[vertex]
        known = known._replace(labels=known.labels | part.vertices[vertex].labels)
        inner = replace(parts[0], vertices=parts[0].vertices | {vertex: known})
        multiplicity = Multiplicity.WEIGHTED if use is Use.OPTIONAL else Multiplicity.ANY
        count = plan_factor(inner, vertex, multiplicity, self._context)
        if count:
            factors[vertex] = (*factors.get(vertex, ()), Factor(use, count))
        return count is not None


def blocks_in(steps: Iterable[Step]) -> Iterator[Block]:
    for step in steps:
        match step:
            case Block():
                yield step
            case Attach():
                yield from blocks_in(step.steps)
            case Apply():
                yield from blocks_in(each for branch in step.branches for each in branch)
            case Partials():
                yield from blocks_in(each for part in step.parts for each in part.steps)
