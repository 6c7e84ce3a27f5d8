"""Finds that the clauses after a pattern read only the first few of its matches, or of their groups, in some order.

They may say so by LIMIT, by a test of row_number or rank, by aggregates such as arg_max, or by the slice of a list.
"""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from kq.grammar.brackets import closer, level
from kq.grammar.functions import is_volatile
from kq.grammar.lexer import Token
from kq.grammar.names import fold_case
from kq.grammar.patterns.shapes import Aggregate, Window, lone_name
from kq.planner.optimizer.patterns.projections import reads_alias
from kq.planner.plan.patterns.formulas import formula_of
from kq.planner.plan.patterns.logical import Clause, Expression, Item, Projection, Where
from kq.planner.plan.patterns.physical import Top, TopKey

_MOST_ROWS = 10_000
_EXTREMES = {
    **dict.fromkeys(["min", "arg_min", "argmin", "min_by"], False),
    **dict.fromkeys(["max", "arg_max", "argmax", "max_by"], True),
}
# With the rank as R, and no brackets or spaces.
_BOUND = re.compile(r"(?:R>\d+and)?R(?:-(\d+))?(?:<=?|=|between\d+and)(\d+)")
_SLICE = re.compile(r"\s*\[\s*(?:\d*\s*:)?\s*(\d+)\s*\]")


class _Key(NamedTuple):
    value: Expression | None  # Of the matches. None if that is not known.
    descending: bool
    nulls_first: bool = False


class _First(NamedTuple):
    """What one reader needs. It passes over the rows where `present` is NULL."""

    keys: Sequence[_Key]
    rows: int
    present: Sequence[Expression | None] = ()
    keeps_ties: bool = False


def top_of(later: Sequence[Clause]) -> Top | None:
    scope = _Scope()
    for at, clause in enumerate(later):
        if not isinstance(clause, Projection) or not _is_plain(clause):
            return None
        after = later[at + 1] if later[at + 1 :] else None
        scope.projection = clause
        has_aggregates = any(isinstance(call, Aggregate) for call in clause.calls)
        if has_aggregates and (top := scope.of_aggregates(after)):
            return top
        if (has_aggregates or clause.distinct) and (at or not scope.group()):
            return None
        if any(isinstance(call, Window) for call in clause.calls):
            return scope.of_rank(after)
        scope.advance()
        if clause.limit is not None:
            return scope.top((), _First(scope.order, clause.skip + clause.limit))
        if clause.skip:
            return None
    return None


def _is_plain(projection: Projection) -> bool:
    return not any(item.names_vertex for item in projection.items) and not any(
        each.subpatterns or is_volatile(each.sql) or each.unnests or "columns" in each.sql.names()
        for each in projection.expressions
    )


class _Scope:
    """What the names that `projection` reads are, as expressions of the matches."""

    projection: Projection

    def __init__(self) -> None:
        self.order: Sequence[_Key] = ()
        # The variables that are still the matches' own. At first, all are.
        self._same: set[str] | None = None
        self._named: dict[str, Expression | None] = {}
        self._groups: frozenset[str] | None = None

    def meaning(self, expression: Expression) -> Expression | None:
        if expression.column in self._named:
            return self._named[expression.column]
        if reads_alias(expression, self.projection):
            name, is_negated = lone_name(expression.sql)
            items = [item for item in self.projection.items if item.name.lower() == name and not is_negated]
            is_clear = len(items) == 1 and not reads_alias(items[0].expression, self.projection)
            return self.meaning(items[0].expression) if is_clear else None
        return expression if self._same is None or expression.variables <= self._same else None

    def group(self) -> bool:
        """Whether each of its groups has one value of every variable that decides them."""
        keys = [item.expression for item in self.projection.items if not item.is_aggregate]
        self._groups = frozenset[str]().union(*(each.variables for each in keys))
        return self._groups <= {each.column for each in keys}

    def advance(self) -> None:
        items = self.projection.items
        if self.projection.order:
            self.order = [
                _Key(
                    self.meaning(key.expression if key.item is None else items[key.item].expression),
                    *key[1:3],
                )
                for key in self.projection.order
            ]
        named = {fold_case(item.name): self.meaning(item.expression) for item in items}
        kept = {item.copies for item in items if item.copies == fold_case(item.name)}
        self._named, self._same = named, kept if self._same is None else kept & self._same

    def top(self, partition: Sequence[Expression | None], first: _First) -> Top | None:
        keys = []
        for value, *direction in first.keys:
            is_count = value is not None and value.counts_rows
            formula = formula_of(value) if value and value.variables and not value.calls else None
            if formula is None and not (is_count and self._groups is not None):
                break
            keys.append(TopKey(formula, *direction))
        known = [each for each in partition if each and not each.calls]
        present = [each for each in first.present if each and not each.calls]
        if not (keys and 0 < first.rows <= _MOST_ROWS):
            return None
        if len(known) < len(partition) or len(present) < len(first.present):
            return None
        variables = frozenset[str]().union(*(each.variables for each in known))
        keeps_ties = first.keeps_ties or len(keys) < len(first.keys)
        return Top(variables, tuple(keys), first.rows, keeps_ties, self._groups, tuple(present))

    def of_rank(self, after: Clause | None) -> Top | None:
        projection = self.projection
        windows = [call for call in projection.calls if isinstance(call, Window)]
        item = next((each for each in projection.items if windows[0] in each.expression.calls), None)
        is_cut = projection.distinct or projection.skip or projection.limit is not None
        if item is None or windows[1:] or is_cut:
            return None
        within, found = item.expression, item.expression.sql.tokens()
        words = [token.text.lower() for token in found]
        is_rank = words[0] in ("row_number", "rank") and words[1:5] == ["(", ")", "over", "("]
        if not is_rank or closer(found, 4) != len(found) - 1 or not isinstance(after, Where):
            return None
        partition, order = _split_at_order(found[5:-1])
        if (partition and words[5:7] != ["partition", "by"]) or {"rows", "range", "groups"} & set(words):
            return None
        keys = self._keys(within, order) or (self.order if words[0] == "row_number" else ())
        rows = min(filter(None, (_last_rank(each, item) for each in after.conditions)), default=0)
        parts = [self._meaning_of(within, each) for each in _between_commas(partition[2:])]
        return self.top(parts, _First(keys, rows, keeps_ties=words[0] == "rank"))

    def of_aggregates(self, after: Clause | None) -> Top | None:
        """If every aggregate reads only the first rows of its group, and all in the same order."""
        firsts = [
            self._read_by(part, item, str(following), after)
            for item in self.projection.items
            for part, following in pairwise(item.expression.parts)
            if isinstance(part, Aggregate)
        ]
        known = [each for each in firsts if each]
        groups = [self.meaning(item.expression) for item in self.projection.items if not item.is_aggregate]
        orders = [each.keys for each in known]
        if groups and self.order and not self.projection.order:
            # A group takes the place of its first row, so that row is read too.
            orders.append(self.order)
        written = {tuple((key.value and key.value.sql.text, *key[1:]) for key in keys) for keys in orders}
        if len(known) < len(self.projection.calls) or len(written) != 1:
            return None
        present = [value for each in known for value in each.present]
        return self.top(groups, _First(known[0].keys, max(each.rows for each in known), present))

    def _read_by(self, call: Aggregate, item: Item, following: str, after: Clause | None) -> _First | None:
        within, given = item.expression, call.arguments
        if call.is_distinct or not given:
            return None
        if call.name in _EXTREMES and not (call.is_ordered or call.condition):
            is_by = call.name not in ("min", "max")
            rows = _words(within.part("".join(given[1 + is_by :]) or "1"))
            if len(given) <= is_by or not rows.isdecimal():
                return None
            value, key = (self.meaning(within.part(each)) for each in (given[0], given[is_by]))
            return _First([_Key(key, _EXTREMES[call.name])], int(rows), [value] * is_by)
        if call.name not in ("first", "list", "array_agg"):
            return None
        found = within.part(call.text).sql.tokens()
        value_tokens, order = _split_at_order(found[2 : closer(found, 1)])
        keys, written = self._keys(within.part(call.text), order), _part(within.part(call.text), value_tokens)
        is_struct = value_tokens[0].text == "{" and closer(value_tokens, 0) == len(value_tokens) - 1
        present = [self.meaning(written)] if call.condition and not is_struct else []
        if call.condition and not _tests_for_null(within.part(call.condition), written):
            return None
        if call.name == "first":
            return _First(keys or self.order, 1, present)
        taken = _SLICE.match(following)
        size = int(taken[1]) if taken else _items_read(call, item, self.projection, after)
        return _First(keys or self.order, size, present) if size else None

    def _keys(self, within: Expression, order: Sequence[Token]) -> list[_Key]:
        keys = []
        for found in _between_commas(order):
            words = [token.text.lower() for token in found]
            has_nulls = words[-2:-1] == ["nulls"]
            rest = words[:-2] if has_nulls else words
            value = found[: len(rest) - (rest[-1] in ("asc", "desc"))]
            keys.append(
                _Key(self._meaning_of(within, value), rest[-1] == "desc", has_nulls and words[-1] == "first")
            )
        return keys

    def _meaning_of(self, within: Expression, found: Sequence[Token]) -> Expression | None:
        return self.meaning(_part(within, found))


def _part(within: Expression, found: Sequence[Token]) -> Expression:
    return within.part(within.sql.text[found[0].start : found[-1].end] if found else "NULL")


def _split_at_order(found: Sequence[Token]) -> tuple[Sequence[Token], Sequence[Token]]:
    at = next((at for at in level(found, 0) if found[at].text.lower() == "order"), len(found))
    return found[:at], found[at + 2 :]


def _between_commas(found: Sequence[Token]) -> list[Sequence[Token]]:
    ends = [*(at for at in level(found, 0) if found[at].text == ","), len(found)]
    parts = (found[before + 1 : end] for before, end in zip([-1, *ends], ends, strict=False))
    return [each for each in parts if each]


def _words(expression: Expression, rank: str = "") -> str:
    """Its tokens with no brackets or spaces, and with R for a name."""
    found = (token for token in expression.sql.tokens() if token.text not in ("(", ")"))
    return "".join("R" if token.name and token.name == rank else token.text.lower() for token in found)


def _tests_for_null(condition: Expression, value: Expression) -> bool:
    """Whether it is `(value IS NOT NULL)`, with no operator that would take the test for itself."""
    found = condition.sql.tokens()[1:-1]
    words = [found[at].text.lower() for at in level(found, 0)]
    is_whole = words[-3:] == ["is", "not", "null"] and {"and", "or", "not"}.isdisjoint(words[:-3])
    return is_whole and _words(condition) == f"{_words(value)}isnotnull"


def _last_rank(condition: Expression, item: Item) -> int:
    """No greater rank passes. 0 if that is not known."""
    bound = _BOUND.fullmatch(_words(condition, item.name.lower()))
    return int(bound[1] or 0) + int(bound[2]) if bound else 0


def _items_read(call: Aggregate, item: Item, projection: Projection, after: Clause | None) -> int:
    """How many of its first items the next clause reads, if the item is the list and that only slices it. Else 0."""
    name, found = item.name.lower(), item.expression.sql.tokens()
    # Cypher's `collect` has a coalesce round the list.
    parts = item.expression.parts
    is_first = parts[:2] == ("coalesce(", call) and str(parts[2]).startswith(",")
    is_list = item.expression.sql.text == call.text or (is_first and closer(found, 1) == len(found) - 1)
    others = (each.sql.names() for each in projection.expressions)
    is_read = projection.order or projection.distinct or any(name in names for names in others)
    if not is_list or is_read or not (isinstance(after, Projection) and _is_plain(after)):
        return 0
    uses = [
        _SLICE.match(each.sql.text, token.end)
        for each in after.expressions
        for token in each.sql.tokens()
        if token.name == name
    ]
    return max((int(use[1]) for use in uses if use), default=0) if all(uses) else 0
