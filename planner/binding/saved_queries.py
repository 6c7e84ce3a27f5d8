"""Binds CREATE QUERY, and RUN of a saved query, which stands for that query's text with its values."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime
from decimal import Decimal

from kq.errors import Error, suggest
from kq.grammar import tree
from kq.grammar.brackets import arguments, closer
from kq.grammar.lexer import Token, tokens, unquote
from kq.grammar.names import Name
from kq.grammar.source import Span
from kq.planner.binding.context import Binder
from kq.planner.binding.parameters import Parameters
from kq.planner.binding.syntax import parse_statements
from kq.planner.plan import logical
from kq.planner.plan.saved_work import SavedQuery
from kq.units import counted

_CONSTANTS = {"NULL": None, "TRUE": True, "FALSE": False}
_MOMENTS = {"DATE": date, "TIMESTAMP": datetime, "TIMESTAMPTZ": datetime}


def bind_definition(statement: tree.CreateQuery, binder: Binder) -> logical.CreateQuery:
    name, query = binder.name(statement.name), statement.query
    if query.into:
        raise query.into.target.span.error("A saved query takes no INTO", f"Write RUN {name.text}(…) INTO t.")
    declared = _declared(statement.parameters) if statement.parameters else []
    found = list(tokens(query.span.text))
    known = {each.lower() for each in (*declared, *_repeated_over(found))}
    deferred = set()
    for before, token in zip([found[0], *found], found, strict=False):
        span = query.span.part(token.start, token.end)
        if token.kind == "PARAMETER" and token.text[1:].lower() not in known:
            listing = SavedQuery(name.text, (*declared, token.text[1:]), "").signature
            hint = suggest(token.text[1:], declared, f"Write CREATE QUERY {listing} AS ….")
            raise span.error(f"{token.text} is not a parameter of {name.text}", hint)
        if before.name == "run":
            deferred.add(span.place)
    # Binding goes as far as the first thing that only RUN can supply.
    try:
        with binder.apart(Parameters({}), name):
            binder.query(query)
    except Error as error:
        if error.place not in deferred and not error.message.startswith("The parameter"):
            raise
    return logical.CreateQuery(statement.span, SavedQuery(name.text, tuple(declared), query.span.text))


def bind_run(call: tree.RunQuery, binder: Binder) -> logical.Query:
    name = binder.name(call.name)
    if name.key not in binder.queries:
        path = f" A path goes in single quotes: '{name.text}'." * (not call.arguments)
        raise unknown_query(name, binder.queries, f"SHOW QUERIES lists them.{path}")
    saved = binder.queries[name.key]
    values = _values(call.arguments.span, binder.parameters) if call.arguments else []
    if len(values) != len(saved.parameters):
        raise call.span.error(
            f"{saved.signature} takes {counted(len(saved.parameters), 'value')}, and was given {len(values)}"
        )
    [query] = parse_statements(saved.text, f"the query {saved.name}", call.span)
    assert isinstance(query, tree.Query)
    with binder.apart(Parameters(dict(zip(saved.parameters, values, strict=True))), name):
        return binder.query(query)


def unknown_query(name: Name, queries: Mapping[str, SavedQuery], hint: str) -> Error:
    return name.span.error(f"There is no saved query called {name.text}", suggest(name.text, queries, hint))


def _declared(brackets: tree.Brackets) -> list[str]:
    names: list[str] = []
    for span in _items(brackets.span):
        if [token.kind for token in tokens(span.text)] != ["PARAMETER"]:
            raise span.error("Expected a parameter", "Write CREATE QUERY name($a, $b) AS ….")
        if span.text[1:].lower() in map(str.lower, names):
            raise span.error(f"{span.text} is given twice")
        names.append(span.text[1:])
    return names


def _repeated_over(found: Sequence[Token]) -> Iterator[str]:
    """The parameters to which a FOR gives their values."""
    for at, token in enumerate(found[:-1]):
        if token.name == "for":
            last = closer(found, at + 1) if found[at + 1].text == "(" else at + 1
            yield from (each.text[1:] for each in found[at : last + 1] if each.kind == "PARAMETER")


def _items(brackets: Span) -> list[Span]:
    """What stands between the commas."""
    listed = arguments(list(tokens(brackets.text)), 0)
    if listed == [[]]:
        return []
    if not all(listed):
        raise brackets.error("A comma in these brackets has nothing beside it")
    return [brackets.part(each[0].start, each[-1].end) for each in listed]


def _values(brackets: Span, parameters: Parameters) -> list[object]:
    return [_value(span, parameters) for span in _items(brackets)]


def _value(span: Span, parameters: Parameters) -> object:
    found = list(tokens(span.text))
    match found:
        case [Token("PARAMETER")]:
            return parameters.value(span)
        case [Token("STRING", text)]:
            return unquote(text)
        case [Token("NUMBER")] | [Token(text="-"), Token("NUMBER")]:
            return _number("".join(token.text for token in found))
        case [Token("WORD", word)] if word.upper() in _CONSTANTS:
            return _CONSTANTS[word.upper()]
        case [Token("WORD", word), Token("STRING", text)] if word.upper() in _MOMENTS:
            with suppress(ValueError):
                return _MOMENTS[word.upper()].fromisoformat(unquote(text))
            raise span.error(f"{text} is not a {word.upper()}", "Write it as 2025-01-31 or 2025-01-31 09:30.")
        case [Token(text="(" | "["), *_] if closer(found, 0) == len(found) - 1:
            return _values(span, parameters)
    raise span.error(
        "Expected a value",
        "RUN takes numbers, 'text', DATE '…', TIMESTAMP '…', TRUE, FALSE, NULL, $parameters and [lists].",
    )


def _number(text: str) -> object:
    """As SQL would type it. 007 stays as typed, since it is another id than 7."""
    if re.fullmatch(r"-?0[0-9]+", text):
        return text
    return float(text) if "e" in text.lower() else Decimal(text) if "." in text else int(text)
