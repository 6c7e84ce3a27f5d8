"""Turns DuckDB's errors into kq's."""

import re
from collections.abc import Sequence

import duckdb

from kq.engine.execution.memory import MORE_MEMORY
from kq.engine.io.files import access
from kq.errors import Error, suggest
from kq.grammar.source import Span
from kq.grammar.sql import Sql
from kq.planner.plan.statistics import Machine
from kq.units import format_bytes, parse_bytes

# A commit passes on only the words.
_OUT_OF_MEMORY = re.compile(
    r"(?:Out of Memory Error|(?:[A-Za-z ]+ Error: )+Failed to commit: "
    r"(?:could not allocate block|failed to (?:allocate data|pin block|offload data)))"
)
# kq has none of DuckDB's settings.
_ADVICE_TO_SET = re.compile(r'(?:, or |\n+Use ")SET \w+=[^.\n]*(?:\.$)?')
_FIGURES = re.compile(r"size ([\d.]+ \w+) \(([\d.]+ \w+)/")


def out_of_memory(error: duckdb.Error, machine: Machine | None) -> Error | None:
    """The refusal, if DuckDB lacked memory. Its own message names settings that kq does not have."""
    text = str(error)
    if not _OUT_OF_MEMORY.match(text):
        return None
    limit = f"memory_limit ({format_bytes(machine.memory_limit)})" if machine else "memory_limit"
    figures = _FIGURES.search(text.replace(" bytes", " B"))
    wanted, used = (parse_bytes(each) or 0 for each in figures.groups()) if figures else (0, 0)
    if "offload" in text:
        return Error(
            f"The rows that do not fit in {limit} have filled the temporary folder, with {format_bytes(used)}",
            hint=f"Set TMPDIR to a larger disk. {MORE_MEMORY}",
        )
    need = f": it holds {format_bytes(used)} that cannot go to disk, and needs {format_bytes(wanted)} more"
    return Error(
        f"Sorting, grouping or joining these rows needs more than its share of {limit}{need * bool(figures)}",
        hint=f"Keep fewer or narrower rows. {MORE_MEMORY}",
    )


def translate(error: duckdb.Error, written: Sequence[Sql]) -> Error:
    """`written` is the user's SQL, in which the error is placed."""
    text = _ADVICE_TO_SET.sub("", str(error).split("\n\nLINE ")[0])
    first, *rest = re.sub(r"^(?:[A-Za-z ]+ Error: )+", "", text).splitlines() or [""]
    message, hint = first.rstrip("!"), " ".join(" ".join(rest).split())[:400]
    culprit = re.search(r'"([^"]+)"|with name (\S+)', first)
    word = culprit[1] or culprit[2] if culprit else ""
    if first.startswith("Referenced column"):
        columns = re.findall(r'"([^"]+)"', hint)
        message = f"There is no column called {word}"
        known = f"Columns here include {', '.join(columns)}. " if columns else ""
        hint = suggest(word, columns, f"{known}Text goes in 'single quotes'.")
    elif first.startswith("Table with name"):
        message = f"There is no table called {word}"
        hint = "SHOW TABLES lists them. The tables of a graph g are g.vertices and g.edges."
    elif first.startswith("Cannot access") and access.current_policy():
        message = access.refusal(f"'{word}'").message
    span = _find_word(word, written)
    return span.error(message, hint) if span else Error(message, hint=hint)


def _find_word(word: str, written: Sequence[Sql]) -> Span | None:
    for sql in written:
        for token in Sql(sql.span.text, sql.span).tokens():
            if word and word.lower() in (token.name, token.text.lower()):
                return Span(sql.span.source, sql.span.start + token.start, sql.span.start + token.end)
    return written[0].span if written else None
