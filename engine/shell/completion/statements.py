"""Finds the statement, subquery or graph that the cursor is in, and what may come next there."""

from collections.abc import Iterable

from kq.engine.shell.completion.analyses import ANALYSES, analysis_choices, specs_of
from kq.engine.shell.completion.names import Names
from kq.engine.shell.completion.patterns import match_choices, property_graph_choices
from kq.engine.shell.completion.phrases import (
    BRACKETS,
    Words,
    after,
    continuations,
    option_choices,
    wants_operand,
)
from kq.engine.shell.completion.programs import qualified_choices
from kq.engine.shell.keywords import DRAW_OPTIONS, SQL_WORDS
from kq.planner.help.manual import topics
from kq.planner.specs.settings import SETTINGS
from kq.planner.specs.statements import STATEMENTS, DeriveOptions, Shown

_QUERIES = [*ANALYSES, "RUN", "SELECT", "MATCH", "CYPHER"]
_BEFORE_A_SUBQUERY = (
    *("FROM", "JOIN", "IN", "AS", "EXISTS", "OF", "BY", "TO", "AROUND"),
    *("WITH", "VERTICES", "PLOT", "SIZE", "COLOR"),
)


def choices(words: Words, names: Names) -> Iterable[str]:
    """`words` are those of one statement, up to the cursor."""
    match words:
        case ["EXPLAIN"]:
            return ["ANALYZE", *_QUERIES]
        case ["EXPLAIN", "ANALYZE", *rest] | ["EXPLAIN", *rest]:
            return choices(rest, names) if rest else _QUERIES
        case ["CREATE", "QUERY", _, *rest]:
            if "AS" not in rest:
                return ["AS"] if rest[-1:] in ([], [")"]) else []
            body = rest[rest.index("AS") + 1 :]
            return choices(body, names) if body else _QUERIES
        case ["RUN"] | [*_, "(", "RUN"] | ["DROP", "QUERY"]:
            return names.queries
    # The words outside any bracket, and then those inside each bracket that is still open.
    levels: list[Words] = [[]]
    starts = [0]
    for at, word in enumerate(words):
        if word == "(":
            levels.append([])
            starts.append(at + 1)
        elif word == ")" and len(levels) > 1:
            del levels[-1], starts[-1]
            levels[-1].append(BRACKETS)
        else:
            levels[-1].append(word)
    query = next((level for level in reversed(range(len(levels))) if _is_query(levels, level)), 0)
    if levels[query][:1] in (["MATCH"], ["CYPHER"]) and levels[max(query, len(levels) - 2)][-1:] != ["OF"]:
        return match_choices(words[starts[query] :], names)
    if words[-1:] == ["."] and len(words) > 1:
        if "ITERATE" in words and words[-2] in ("SENDER", "EDGE", "OLD"):
            return qualified_choices(words, names)
        return (
            ["edges", "vertices"]
            if names.is_graph(words[-2])
            else names.columns_of(words[-2]) or names.columns
        )
    if words[:3] == ["CREATE", "PROPERTY", "GRAPH"] and not query:
        return property_graph_choices(levels, names)
    return _in_brackets(levels[query:], names)


def _is_query(levels: list[Words], level: int) -> bool:
    words = levels[level]
    if level and words[:1] in (["SELECT"], ["FROM"], ["WITH"], ["MATCH"], ["CYPHER"]):
        return True
    return level > 0 and bool(specs_of(words)) and _takes_subquery(levels[level - 1])


def _takes_subquery(words: Words) -> bool:
    return bool(words) and (words[-1] in _BEFORE_A_SUBQUERY or (words[0], words[-1]) == ("EXPORT", ","))


def _takes_graph(words: Words) -> bool:
    if words in (["DRAW"], ["EXPORT"]) or (words[:2], words[3:]) == (["CREATE", "GRAPH"], ["FROM"]):
        return True
    return words[-1:] == ["OF"] and not any(spec.of_table for spec in specs_of(words))


def _in_brackets(levels: list[Words], names: Names) -> Iterable[str]:
    if len(levels) == 1:
        return _in_statement(levels[0], names)
    *above, outer, words = levels
    if _takes_graph(outer) or (above and not outer and _takes_graph(above[-1])):
        return _in_derivation(words, names)
    if outer[-1:] == ["WITH"] and specs_of(levels[0]):
        return names.attributes
    if _takes_subquery(outer) and (starting := continuations(_QUERIES, words)):
        return starting
    # Any other bracket is part of an expression.
    return _in_brackets([*above, [*outer, "("]], names)


def _in_derivation(words: Words, names: Names) -> list[str]:
    return option_choices(DeriveOptions.declared(), words[1:], (), names) if words else names.graphs


def _in_statement(words: Words, names: Names) -> Iterable[str]:
    match words:
        case ["HELP", *rest]:
            return continuations(topics(), rest)
        case ["SHOW"]:
            return Shown
        case ["SET"]:
            return SETTINGS
        case ["SET", name, "=" | "TO"] if name.lower() in SETTINGS:
            return SETTINGS[name.lower()].choices
        case ["USE" | "EXPORT" | "DRAW"] | ["MATCH" | "CYPHER", *_]:
            return names.graphs
        case ["CREATE", "GRAPH", _, "FROM", *rest]:
            return _in_derivation(rest, names)
        case ["DROP"]:
            return [*names.graphs, *names.tables, *names.queries]
        case ["DESCRIBE"] | ["INSERT", "INTO"]:
            return [*names.graphs, *names.tables]
        case ["PLOT"] | ["LOAD" | "INSERT", *_, "FROM"] | ["EXPORT", *_, "WITH" | ","]:
            return names.relations
        case ["DRAW" | "PLOT", _, *_, "X", _] if words[-3] not in ("SIZE", "COLOR", "WIDTH", "LABEL", "Y"):
            return ["Y"]
        case ["EXPORT" | "DRAW", _, *_, "SIZE" | "COLOR" | "X" | "Y"]:
            return [*names.tables, *names.attributes]
        case ["PLOT", _, *_, "X" | "Y"]:
            return names.columns
        case ["PLOT", _, *given] if given[-1:] not in (["TO"], ["TITLE"]):
            return [option for option in ("TO", "X", "TITLE") if option not in given]
        case ["EXPORT", _]:
            return ["TO"]
        case ["EXPORT", _, "TO", _, *_]:
            return ["SIZE", "COLOR", "WITH"]
        case ["DRAW", _, *given]:
            return _in_draw(given, names)
        case ["SELECT" | "WITH" | "FROM", *_]:
            return names.relations if words[-1] in ("FROM", "JOIN") else [*names.columns, *SQL_WORDS]
    starting = continuations([*ANALYSES, *(spec.name for spec in STATEMENTS)], words)
    if specs_of(words):
        return [*starting, *analysis_choices(words, names)]
    for statement in STATEMENTS:
        if (options := statement.options.declared()) and (given := after(statement.name, words) or []):
            if len(given) == 1:
                return ["FROM"]
            return option_choices(options, given[3:], (), names) if given[2:] else []
    return starting


def _in_draw(given: Words, names: Names) -> list[str]:
    if given and (given[-1] in ("WIDTH", "LABEL") or wants_operand(given)):
        return names.edge_columns
    if given and given[-1] == "EDGE":
        return ["LABEL"]
    if given and given[-1] in ("TO", "LABELS", "TITLE"):
        return []
    unused = [option for option in DRAW_OPTIONS if option.split()[0] not in given]
    return [option for option in unused if option != "CATEGORIES" or "COLOR" in given]
