"""Binds an analysis, or a list of them, with its clauses."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from kq.errors import Error, suggest
from kq.grammar import tree
from kq.grammar.lexer import tokens
from kq.grammar.names import GraphScan, Name, TableScan
from kq.grammar.source import Span
from kq.grammar.tree import Atom
from kq.planner.binding import operands
from kq.planner.binding.context import Binder, is_name
from kq.planner.binding.options import (
    Given,
    is_word,
    leading_words,
    match_options,
    read_value,
    settle_options,
)
from kq.planner.plan import logical
from kq.planner.plan.logical import Split
from kq.planner.specs.algorithm import Algorithm
from kq.planner.specs.families import ALGORITHMS
from kq.planner.specs.options import Option, Options, OptionType
from kq.planner.specs.other_names import other_name
from kq.planner.specs.statements import STATEMENTS

_CLAUSES = ("OF", "WITH", "FOR EACH", "WHERE", "ORDER BY", "LIMIT", "TOP", "INTO")
_OTHER_LANGUAGES = ("UNWIND", "MERGE", "CALL", "OPTIONAL", "RETURN", "DELETE")
LIMIT = Option[int]("TOP", OptionType.INTEGER, "", above=0, inclusive=True)


@dataclass
class _Shared:
    """WITH and FOR EACH, which belong to the whole statement wherever they stand among its options."""

    attributes: tuple[Name, ...] = ()
    split: Split | None = None
    spans: dict[str, Span] = field(default_factory=dict)

    def take(
        self, items: Sequence[tree.Item], specs: Sequence[Algorithm[Any]], binder: Binder
    ) -> list[tree.Item]:
        """Read them, and return the other items."""
        options = [option for spec in specs for option in spec.options.declared()]
        naming = [each.name for each in options if each.type in (OptionType.VERTEX, OptionType.VERTICES)]
        others: list[tree.Item] = []
        index = 0
        while index < len(items):
            rest = items[index : index + 5]
            is_id = any(leading_words(others[-1:], name.split()[-1]) for name in naming)
            if leading_words(rest, "WITH") and len(rest) > 1 and not is_id:
                self._note("WITH", rest[0].span)
                self.attributes = _attributes(rest[1])
                index += 2
            elif leading_words(rest, "FOR EACH") and len(rest) > 2 and not is_id:
                self._note("FOR EACH", rest[0].span.to(rest[1].span))
                index += self._take_split(rest, options, binder)
            else:
                others.append(rest[0])
                index += 1
        return others

    def _take_split(self, rest: Sequence[tree.Item], options: Sequence[Option[Any]], binder: Binder) -> int:
        value = rest[2].span
        is_option = any(leading_words(rest[3:], option.name) for option in options)
        if not leading_words(rest[3:], "AS") or is_option:
            first, *others = tokens(value.text)
            self.split = Split(binder.sql(value), value.text if others else first.value)
            return 3
        self.split = Split(binder.sql(value), _column_name(rest[4]))
        return 5

    def _note(self, option: str, span: Span) -> None:
        if option in self.spans:
            raise span.error(f"{option} is given twice")
        self.spans[option] = span


def bind_analysis(statement: tree.Analysis, binder: Binder) -> logical.Analyses:
    shared = _Shared()
    named = [_specs_named(call.items, is_first=not index) for index, call in enumerate(statement.calls)]
    is_list = len(named) > 1
    written = [
        shared.take([*call.items, *(() if is_list else statement.late_options)], specs, binder)
        for call, specs in zip(statement.calls, named, strict=True)
    ]
    if is_list and (stray := shared.take(statement.late_options, (), binder)):
        raise stray[0].span.error(
            "In a list of analyses, only WITH, FOR and FOR EACH may follow OF",
            "Put each other option after the analysis that it belongs to.",
        )
    spans = [call.span if is_list else statement.span for call in statement.calls]
    aliases = list(map(_take_alias, written, named))
    calls = [_bind_call(*each, binder) for each in zip(named, written, spans, strict=True)]
    for (spec, _), span in zip(calls, spans, strict=True):
        if is_list and not spec.per_vertex:
            raise span.error(
                f"{spec.title} does not give one row for each vertex, so it cannot be joined to other analyses",
                f"Run it alone, or as a subquery: SELECT … FROM ({spec.name} …).",
            )
    for (spec, _), span in zip(calls[1:], spans[1:], strict=True):
        if len(spec.columns) == 1 and spec.options.added_columns is Options.added_columns:
            raise span.error(f"{spec.title} has no column to add", "Put it first, to keep only its vertices.")
    subject = _subject(calls[0][0], statement, shared, binder)
    top, limit = (
        read_value(LIMIT, each, binder) if each else None for each in (statement.top, statement.limit)
    )
    if not shared.split:
        if statement.top and statement.limit:
            raise statement.limit.span.error("TOP and LIMIT mean the same here", "They differ only with FOR.")
        top, limit = None, limit if top is None else top
    return logical.Analyses(
        statement.span,
        tuple(
            _aliased(logical.Analysis(span, *call, subject), alias)
            for call, span, alias in zip(calls, spans, aliases, strict=True)
        ),
        where=binder.sql(statement.where.span) if statement.where else None,
        order=tuple(
            logical.SortKey(binder.sql(key.expression.span), key.descending, key.nulls_first)
            for key in statement.order
        ),
        limit=limit,
        attributes=shared.attributes,
        split=shared.split,
        limit_each=top,
    )


def _take_alias(items: list[tree.Item], specs: Sequence[Algorithm[Any]]) -> tree.Item | None:
    """Remove `AS name` from a call's items, and return the name."""
    for at in range(1, len(items) - 1):
        if leading_words(items[at:], "AS") and not any(
            leading_words(items[at:], each.name)
            or (each.type.value[0] and leading_words(items[at - 1 :], each.name))
            for spec in specs
            for each in spec.options.declared()
        ):
            items.pop(at)
            return items.pop(at)
    return None


def _aliased(analysis: logical.Analysis, alias: tree.Item | None) -> logical.Analysis:
    if alias is None:
        return analysis
    name = _column_name(alias)
    if not analysis.spec.per_vertex:
        raise alias.span.error(
            f"AS names the score of each vertex, and {analysis.spec.title} gives none",
            f"Rename its columns with SELECT … FROM ({analysis.spec.name} …).",
        )
    return replace(analysis, alias=name)


def _column_name(item: tree.Item) -> str:
    if not (isinstance(item, Atom) and is_name(item) and item.text):
        raise item.span.error("Expected a column's name after AS")
    return item.text


def _subject(
    spec: Algorithm[Any], statement: tree.Analysis, shared: _Shared, binder: Binder
) -> GraphScan | TableScan | logical.CurrentGraph:
    if not spec.of_table:
        return binder.graph(statement.subject) if statement.subject else logical.CurrentGraph(statement.span)
    for option, span in shared.spans.items():
        raise span.error(f"{option} needs an analysis of a graph, and {spec.name} takes a table")
    if statement.subject is None:
        raise statement.span.error(f"{spec.name} needs a table", f"Name one with OF, as in: {spec.example}")
    return binder.table(statement.subject)


def _attributes(item: tree.Item) -> tuple[Name, ...]:
    if isinstance(item, tree.Brackets):
        return tuple(Name(name.text, name.span) for name in operands.names(item))
    if isinstance(item, Atom) and (item.text.isidentifier() or item.span.text == "*") and is_name(item):
        return (Name(item.text, item.span),)
    raise item.span.error("WITH needs vertex attributes after it", "Write WITH (a, b), or WITH * for all.")


def _bind_call(
    variants: Sequence[Algorithm[Any]], items: Sequence[tree.Item], span: Span, binder: Binder
) -> tuple[Algorithm[Any], Options]:
    name = variants[0].name
    offered = {option.name: option for spec in variants for option in spec.options.declared()}
    given = match_options(
        name, offered.values(), items[len(name.split()) :], binder, _CLAUSES, variants[0].instead
    )
    spec = _variant(variants, given)
    return spec, settle_options(name, span, spec.options, given)


def _variant(variants: Sequence[Algorithm[Any]], given: dict[str, Given]) -> Algorithm[Any]:
    """The spec that the most options call for. It must take all the others too."""
    words = {word for name in given for word in name.split()}
    called_for = [spec for spec in variants if set(spec.variant.split()) <= words]
    spec = max(called_for, key=lambda each: len(each.variant), default=variants[0])
    for stray in given:
        homes = [each for each in variants if stray in {option.name for option in each.options.declared()}]
        if spec not in homes:
            lacking = " ".join(word for word in homes[0].variant.split() if word not in words)
            clash = f"means nothing without {lacking}" if lacking else f"cannot go with {spec.variant}"
            raise given[stray].span.error(f"{stray} {clash}")
    return spec


def _specs_named(items: Sequence[tree.Item], is_first: bool) -> list[Algorithm[Any]]:
    """The specs whose name the items start with, the plain one first."""
    first = items[0].text.upper() if isinstance(items[0], Atom) else ""
    found = [spec for spec in ALGORITHMS if spec.name.startswith(first) and leading_words(items, spec.name)]
    if not found:
        raise _unknown_analysis(items, is_first)
    return sorted(found, key=lambda spec: len(spec.variant))


def _unknown_analysis(items: Sequence[tree.Item], is_first: bool) -> Error:
    names = [spec.name for spec in ALGORITHMS] + [spec.name for spec in STATEMENTS if is_first]
    first = items[0].span.text
    if first.upper() in (spec.name.split()[0] for spec in STATEMENTS):
        return items[0].span.error(
            f"Expected an analysis, and {first} is not one", "SHOW ALGORITHMS lists them."
        )
    if is_first and first.upper() in _OTHER_LANGUAGES:
        from kq.grammar.patterns.refusals import KEYWORDS

        hint = KEYWORDS.get(first.upper(), "A pattern query starts with MATCH, and SQL with SELECT.")
        return items[0].span.error(f"No statement of kq starts with {first}", hint)
    both = " ".join(item.span.text for item in items[:2] if is_word(item))
    if other := other_name(both):
        return items[0].span.error(
            f"There is no algorithm called {both if first.upper() == 'LABEL' else first}", other[1]
        )
    started = [f"Did you mean {name}?" for name in names if name.split()[0] == first.upper()]
    phrases = [name for name in names if " " in name]
    fallback = suggest(both, phrases, "HELP lists the statements and the algorithms.")
    hint = started[0] if started else suggest(first, [name for name in names if " " not in name], fallback)
    return items[0].span.error(f"There is no {'statement or ' * is_first}algorithm called {first}", hint)
