"""Binds `FOR $x IN values`."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace

from kq.errors import Error
from kq.grammar import tree
from kq.grammar.brackets import arguments
from kq.grammar.lexer import Token, tokens
from kq.grammar.names import TableScan
from kq.grammar.source import Span
from kq.grammar.sql import Sql
from kq.grammar.tree import Atom, Form
from kq.planner.binding import operands
from kq.planner.binding.analyses import LIMIT, bind_analysis
from kq.planner.binding.context import Binder, is_name
from kq.planner.binding.embedded import SQL_QUERY_STARTS, starts_an_analysis
from kq.planner.binding.options import leading_words, read_value
from kq.planner.binding.parameters import StandIn, as_sql
from kq.planner.plan import logical
from kq.planner.plan.ids import integer_id
from kq.planner.plan.logical import Analyses, Listed, Loop, Repetition
from kq.planner.specs.options import Option, OptionType

_FORM = "Write FOR $x IN (1, 2, 3), FOR $x IN table, or FOR ($a, $b) IN (SELECT …)."
_VALUES = "SELECT * FROM (VALUES {}) AS listed"
# Another value of such an option changes nothing else in a plan.
_PLAIN_OPTIONS = (OptionType.INTEGER, OptionType.NUMBER, OptionType.VERTEX, OptionType.VERTICES)


def bind_repeated(statement: tree.Analysis, binder: Binder) -> Analyses:
    """Binds any analysis, with FOR or without."""
    loops: list[Loop] = []
    calls = tuple(replace(call, items=_without_loops(call.items, loops, binder)) for call in statement.calls)
    late_options = _without_loops(statement.late_options, loops, binder)
    if not loops:
        return bind_analysis(statement, binder)
    stand_ins = {name.lower(): StandIn() for loop in loops for name in loop.names}
    limit, top = statement.limit, statement.top
    if limit and limit.form is Form.PARAMETER and limit.text.lower() in stand_ins:
        raise limit.span.error("LIMIT applies to all the runs together", "TOP applies to each.")
    # For one run, TOP is the only limit.
    run = replace(statement, calls=calls, late_options=late_options, limit=None)
    rebind = _Rebinding(run, copy.copy(binder), loops)
    query = rebind(stand_ins)
    whole = read_value(LIMIT, limit, binder) if limit else None
    clauses = [each.span for each in (statement.where, *statement.order, top) if each]
    clauses_start = min((span.start for span in clauses), default=statement.span.end)
    options = {
        name: tuple(
            _option_at(use, query)
            for use in dict.fromkeys(each.uses)
            if not _is_after(use, statement, clauses_start)
        )
        for name, each in stand_ins.items()
    }
    # A value's column may have a suffix, as in id_2.
    words = {token.name or token.text[1:].lower() for span in clauses for token in tokens(span.text)}
    return replace(
        query,
        repetition=Repetition(
            tuple(loops),
            rebind,
            whole,
            options={name: tuple(filter(None, found)) for name, found in options.items() if all(found)},
            in_clauses=frozenset(
                name
                for name, each in stand_ins.items()
                if any(_is_after(use, statement, clauses_start) for use in each.uses)
                or any(name in (word, word.rpartition("_")[0]) for word in words)
            ),
        ),
    )


class _Rebinding:
    def __init__(self, statement: tree.Analysis, binder: Binder, loops: Sequence[Loop]) -> None:
        self._statement, self._binder, self._loops = statement, binder, loops

    def __call__(self, values: Mapping[str, object]) -> Analyses:
        binder = copy.copy(self._binder)
        binder.parameters = binder.parameters.including(values)
        query = bind_analysis(self._statement, binder)
        if not (split := query.split):
            return query
        position = sum(len(loop.names) for loop in self._loops if loop.span.start < split.value.span.start)
        return replace(query, split=replace(split, position=position))

    def __repr__(self) -> str:
        """What `fingerprint` compares."""
        return self._statement.span.text


def _is_after(use: Span, statement: tree.Analysis, position: int) -> bool:
    return use.source == statement.span.source and position <= use.start < statement.span.end


def _option_at(use: Span, query: Analyses) -> Option[object] | None:
    """The option of a lone analysis whose whole value stands here."""
    options = query.first.options
    for option in () if query.split or query.analyses[1:] else options.declared():
        span = options.spans.get(option.name)
        if option.type in _PLAIN_OPTIONS and span and (span.source, span.end) == (use.source, use.end):
            return option
    return None


def _without_loops(items: Sequence[tree.Item], loops: list[Loop], binder: Binder) -> tuple[tree.Item, ...]:
    """The other items. Each FOR is added to `loops`."""
    others, rest = [], list(items)
    while rest:
        if not (leading_words(rest, "FOR") and rest[1:] and _is_parameters(rest[1])):
            others.append(rest.pop(0))
            continue
        if not leading_words(rest[2:], "IN") or len(rest) < 4:
            raise rest[0].span.to(rest[1].span).error("FOR needs IN and its values", _FORM)
        names = _names(rest[1], [name for loop in loops for name in loop.names])
        # No option starts with a bracket, so these are a function's, as in range(10).
        is_call = (
            isinstance(rest[3], Atom) and is_name(rest[3]) and rest[4:] and isinstance(rest[4], tree.Brackets)
        )
        span = rest[3].span.to(rest[4 if is_call else 3].span)
        for token in tokens(span.text):
            if token.kind == "PARAMETER" and any(
                token.text[1:].lower() in map(str.lower, each.names) for each in loops
            ):
                raise span.part(token.start, token.end).error(
                    f"The values of one FOR cannot depend on {token.text}, which is another's",
                    "Select the combinations that you want: FOR ($a, $b) IN (SELECT …).",
                )
        values = (
            _select(binder.sql(span), "SELECT * FROM {}") if is_call else _values(rest[3], len(names), binder)
        )
        loops.append(Loop(rest[0].span.to(span), names, values))
        del rest[: 5 if is_call else 4]
    return tuple(others)


def _is_parameters(item: tree.Item) -> bool:
    return isinstance(item, tree.Brackets) or (isinstance(item, Atom) and item.form is Form.PARAMETER)


def _names(item: tree.Item, taken: list[str]) -> tuple[str, ...]:
    atoms = operands.listed_values(item) if isinstance(item, tree.Brackets) else [item]
    names: list[str] = []
    for atom in atoms or [item]:
        if not isinstance(atom, Atom) or atom.form is not Form.PARAMETER:
            raise atom.span.error("Expected a parameter after FOR", _FORM)
        if atom.text.lower() in map(str.lower, (*taken, *names)):
            raise atom.span.error(f"FOR ${atom.text} is given twice")
        names.append(atom.text)
    return tuple(names)


def _values(item: tree.Item, width: int, binder: Binder) -> Listed | TableScan:
    if isinstance(item, Atom) and not is_name(item):
        return _listed(item.span, _members(item, binder), width)
    if not isinstance(item, tree.Brackets):
        assert not isinstance(item, tree.Expression)
        return binder.table(item)
    found = list(tokens(item.span.text))
    if _starts_a_query(found):
        return binder.table(item)
    atoms = operands.listed_values(item)
    if atoms is not None and not any(each.span.text.upper() in ("NULL", "TRUE", "FALSE") for each in atoms):
        return _listed(item.span, [value for atom in atoms for value in _members(atom, binder)], width)
    if width == 1:
        return _select(binder.sql(item.inside), "SELECT unnest([{}]) AS listed")
    if not all(entry and entry[0].text == "(" for entry in arguments(found, 0)):
        raise _wrong_width(item.span, width)
    return _select(binder.sql(item.inside), _VALUES)


def _starts_a_query(found: Sequence[Token]) -> bool:
    words = [token.text.upper() for token in found if token.text != "("]
    first, second = (*words, "")[:2]
    is_statement = first in ("MATCH", "CYPHER", "RUN") and second not in ",)"
    return starts_an_analysis(words) or second == "OF" or first in SQL_QUERY_STARTS or is_statement


def _members(atom: Atom, binder: Binder) -> list[object]:
    if atom.form is Form.PARAMETER:
        return binder.parameters.members(atom)
    if atom.form is not Form.NUMBER:
        return [atom.text]
    # 007 can only be an id, and so can an integer beyond 64 bits.
    whole = integer_id(atom.text.replace("_", ""))
    return [
        whole if whole is not None else atom.text if atom.text.lstrip("-").isdecimal() else float(atom.text)
    ]


def _listed(span: Span, values: list[object], width: int) -> Listed | TableScan:
    """Numbers and text need no SQL."""
    rows = [tuple(each) if isinstance(each, list | tuple) and width > 1 else (each,) for each in values]
    if any(len(row) != width for row in rows):
        raise _wrong_width(span, width)
    columns = [_of_one_type([row[at] for row in rows]) for at in range(width)]
    if all(columns) or not rows:
        return Listed(sorted(set(zip(*columns, strict=True))))
    text = ", ".join(f"({', '.join(as_sql(each, span.text, span) for each in row)})" for row in rows)
    return _select(Sql(text, span), _VALUES)


def _wrong_width(span: Span, width: int) -> Error:
    return span.error(f"Each of these must be {width} values in brackets", "Write ((1, 2), (3, 4)).")


def _of_one_type(values: Sequence[object]) -> list[int] | list[float] | list[str]:
    """The values as integers, floats or text, or nothing if they are of another kind."""
    integers = [each for each in values if type(each) is int and abs(each) < 2**63]
    if len(integers) == len(values):
        return integers
    numbers = [float(each) for each in values if isinstance(each, int | float) and not isinstance(each, bool)]
    if len(numbers) == len(values):
        return numbers if all(each == each and abs(each) < 2**53 for each in numbers) else []
    texts = sum(isinstance(each, str) for each in values)
    return list(map(str, values)) if texts + len(numbers) == len(values) else []


def _select(sql: Sql, form: str) -> TableScan:
    query = logical.Select(sql.span, replace(sql, text=form.format(sql.text)))
    return logical.Subquery(sql.span.text, sql.span, query)
