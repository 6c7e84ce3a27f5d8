"""Binds what any statement may hold: SQL, and the graphs, tables and files that it reads."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TypeVar

from kq.errors import Error
from kq.grammar import tree
from kq.grammar.lexer import Token, tokens, unquote
from kq.grammar.names import GraphScan, Name, TableScan
from kq.grammar.parser import parse_derivation, parse_subquery
from kq.grammar.source import Span
from kq.grammar.sql import GRAPH_PARTS, Embedded, Sql, quote_name, reads_by_name
from kq.grammar.tree import Atom, Form
from kq.planner.binding.common_tables import CommonTable, defining, find_common_tables
from kq.planner.binding.embedded import (
    SELECT_STARTS,
    SQL_QUERY_STARTS,
    find_embedded,
    find_selects,
    unnamed_items,
)
from kq.planner.binding.parameters import Parameters
from kq.planner.binding.syntax import option_words
from kq.planner.plan import logical
from kq.planner.plan.logical import CatalogTable, File, Location
from kq.planner.plan.saved_work import SavedQuery
from kq.planner.specs.families import ALGORITHM_NAMES

Named = TypeVar("Named", bound=Name)

MAX_SUBQUERY_DEPTH = 20
# `data.csv` without quotes is far more often a path than a table in Spark's catalog.
_FILE_ENDINGS = "csv tsv txt gz zip json jsonl parquet gml graphml gexf xlsx".split()  # noqa: SIM905


class Binder(ABC):
    """The state of binding one statement. Its subclass supplies the forms that can nest."""

    def __init__(self, parameters: Parameters, queries: Mapping[str, SavedQuery]) -> None:
        self.parameters = parameters
        self.queries = queries
        self._running: tuple[str, ...] = ()  # The saved queries that are being bound, outermost first.
        self._depth = 0
        # The common tables of the SQL around the subquery that is being bound, by name.
        self._scope: Mapping[str, Callable[[], TableScan]] = {}

    @abstractmethod
    def query(self, query: tree.Query) -> logical.Query: ...

    @abstractmethod
    def derivation(self, derivation: tree.Derivation) -> logical.DeriveGraph: ...

    def sql(self, span: Span, text: str | None = None, *, is_in_from: bool = False) -> Sql:
        """SQL with parameters filled in, analyses bound and no comments. A `text` is as long as the span."""
        written = Sql(span.text if text is None else text, span)
        found = written.tokens()
        common = list(find_common_tables(found))
        lifted: dict[CommonTable, TableScan] = {}
        places: dict[tuple[int, int], Embedded] = {}
        for start, end, width in find_embedded(found, is_in_from):
            with self._seeing(common, start, span, lifted):
                table = self.table(tree.Brackets(span.part(start, end)))
            places[start, end] = Embedded(f"kq_embedded_{span.start + start}", table, width)
        # A common table that an analysis reads is computed once, for it and for the SQL around it.
        for each, table in lifted.items():
            places[each.body_start, each.body_end] = Embedded(
                f"kq_embedded_{span.start + each.body_start}", table
            )
        places = {
            at: each for at, each in places.items() if not any(_is_inside(at, other) for other in places)
        }
        own = [token for token in found if not any(start <= token.start < end for start, end in places)]
        definitions, outer = self._outer_tables(own, common)
        patches = [
            patch
            for patch in (
                *self.parameters.patches(written, own),
                *definitions,
                *_comments(written.text, found),
            )
            if not any(start <= patch[0] < end for start, end in places)
        ]
        patches += [(*at, f"(SELECT * FROM {each.placeholder})") for at, each in places.items()]
        for start, end in unnamed_items(found) if places else ():
            if any(start <= at < end for at, _ in places):  # DuckDB would name it after a temporary table.
                patches.append((end, end, f" AS {quote_name(' '.join(written.text[start:end].split()))}"))
        return replace(written.patched(patches), embedded=(*places.values(), *outer))

    @contextmanager
    def apart(self, parameters: Parameters, query: Name) -> Iterator[None]:
        """For the text of a saved query, which sees neither its caller's parameters nor its common tables."""
        if query.key in self._running:
            raise query.span.error(f"The query {query.text} runs itself")
        if len(self._running) == MAX_SUBQUERY_DEPTH:
            raise query.span.error(f"Saved queries may nest {MAX_SUBQUERY_DEPTH} deep")
        around = self.parameters, self._scope, self._running
        self.parameters, self._scope, self._running = parameters, {}, (*self._running, query.key)
        try:
            yield
        finally:
            self.parameters, self._scope, self._running = around

    def name(self, atom: Atom) -> Name:
        return _checked(Name, atom)

    def graph(self, operand: tree.Operand) -> GraphScan:
        if isinstance(operand, Atom):
            return _checked(GraphScan, operand)
        if isinstance(operand, tree.DottedName) or _is_plainly_a_query(operand):
            raise operand.span.error(
                "This is a table, not a graph",
                f"LOAD GRAPH h FROM {_shown(operand.span)} makes a graph of its rows.",
            )
        with self._nested(operand):
            derived = self.derivation(parse_derivation(operand, option_words()))
        return logical.UnnamedGraph(_shown(operand.span), operand.span, derived)

    def table(self, operand: tree.Operand) -> TableScan:
        if isinstance(operand, Atom):
            return self.common_table(operand) or _checked(TableScan, operand)
        span = operand.span
        if isinstance(operand, tree.Brackets):
            with self._nested(operand):
                return logical.Subquery(_shown(span), span, self._subquery(operand))
        if not _is_graph_part(operand):
            raise span.error(f"There is no table called {span.text}", "A graph g has g.vertices and g.edges.")
        graph, part = _checked(GraphScan, operand.parts[0]), operand.parts[1].text.lower()
        rows = Sql(f"SELECT * FROM {quote_name(graph.key)}.{part}", span)
        return logical.GraphPart(span.text, span, logical.Select(span, rows), graph=graph, part=part)

    def common_table(self, name: Atom) -> TableScan | None:
        """The table that a WITH around this subquery defines under a name, if one does."""
        outer = self._scope.get(name.text.lower())
        return outer() if outer else None

    def location(self, operand: tree.Operand) -> Location:
        """What LOAD reads."""
        if isinstance(operand, Atom) and not is_name(operand):
            return self.file(operand)
        if not isinstance(operand, tree.DottedName) or _is_graph_part(operand):
            return self.table(operand)
        if operand.parts[-1].span.text.lower() in _FILE_ENDINGS:
            raise _unquoted_path(operand.span)
        return CatalogTable(tuple(part.text for part in operand.parts), operand.span)

    def file(self, atom: Atom) -> File:
        if is_name(atom):
            raise _unquoted_path(atom.span)
        path = self.parameters.atom(atom).text
        if not path or "\0" in path:
            raise atom.span.error(f"{path!r} is not a path")
        return File(path, atom.span)

    def _subquery(self, brackets: tree.Brackets) -> logical.Query:
        first = next(tokens(brackets.inside.text), None)
        if first and (first.text == "(" or first.text.upper() in SQL_QUERY_STARTS):
            rows = self.sql(brackets.inside, is_in_from=first.text == "(")
            if first.text.upper() not in ("SELECT", "WITH", "FROM"):
                rows = replace(rows, text=f"SELECT * FROM ({rows.text}) AS kq_rows")
            return logical.Select(brackets.inside, rows)
        statement = parse_subquery(brackets, option_words())
        if not isinstance(statement, tree.Query):
            raise statement.span.error("A subquery must be an analysis, a MATCH or a SELECT")
        if statement.into:
            raise statement.into.target.span.error(
                "A subquery takes no INTO", "Make it a statement of its own."
            )
        return self.query(statement)

    @contextmanager
    def _seeing(
        self, common: Sequence[CommonTable], position: int, span: Span, lifted: dict[CommonTable, TableScan]
    ) -> Iterator[None]:
        """Bring into scope the common tables that SQL would see at a position. `lifted` gets those that are read."""
        around = self._scope

        def lift(each: CommonTable) -> TableScan:
            if each not in lifted:
                inner, self._scope = self._scope, around
                with self._seeing(common, each.body_start, span, lifted):
                    lifted[each] = self._common_table(each, span)
                self._scope = inner
            return lifted[each]

        visible = (each for each in common if each.body_end <= position < each.scope_end)
        self._scope = {**around, **{each.name: partial(lift, each) for each in visible}}
        yield
        self._scope = around

    def _common_table(self, common: CommonTable, span: Span) -> TableScan:
        table = self.table(tree.Brackets(span.part(common.body_start, common.body_end)))
        assert isinstance(table, logical.Subquery)
        if not (common.has_columns or common.is_recursive):
            return replace(table, text=common.name)
        if isinstance(table.query, logical.Select):
            body = table.query.query
        else:
            body = Sql("SELECT * FROM kq_embedded", table.span, (Embedded("kq_embedded", table),))
        definition = f"{'RECURSIVE ' * common.is_recursive}{common.head} AS ({body.text})"
        rows = replace(body, text=f"WITH {definition} SELECT * FROM {quote_name(common.name)}")
        whole = span.part(common.body_start + 1, common.body_end)
        return logical.Subquery(common.name, whole, logical.Select(whole, rows))

    def _outer_tables(
        self, own: Sequence[Token], common: Sequence[CommonTable]
    ) -> tuple[list[tuple[int, int, str]], list[Embedded]]:
        """Patches that define, in each outermost query of some SQL, the outer common tables that it names."""
        embedded: list[Embedded] = []
        patches, done = [], 0
        whole = [(-1, own[-1].end + 1)] if own and own[0].text.upper() in SELECT_STARTS else []
        for start, end in (whole or find_selects(own)) if self._scope else ():
            query = [token for token in own if start < token.start < end - 1]
            redefined = {each.name for each in common if each.clause_start == query[0].start}
            written = self._scope.keys() if reads_by_name(query) else set(map(_table_name, query))
            names = sorted(self._scope.keys() & written - redefined)
            if names and query[0].start >= done:
                new = [
                    Embedded(f"kq_outer_{len(embedded) + at}", self._scope[name]())
                    for at, name in enumerate(names)
                ]
                definitions = (
                    f"{quote_name(name)} AS (SELECT * FROM {each.placeholder})"
                    for name, each in zip(names, new, strict=True)
                )
                patches += defining(list(definitions), query)
                embedded += new
            done = max(done, end)
        return patches, embedded

    @contextmanager
    def _nested(self, brackets: tree.Brackets) -> Iterator[None]:
        if self._depth == MAX_SUBQUERY_DEPTH:
            raise brackets.span.error(
                f"Subqueries may nest {MAX_SUBQUERY_DEPTH} deep, and this one goes deeper"
            )
        self._depth += 1
        yield
        self._depth -= 1


def is_name(atom: Atom) -> bool:
    return atom.form in (Form.WORD, Form.QUOTED)


def name_problem(name: str) -> str | None:
    """Why this cannot name a graph or a table, if it cannot."""
    if not name or not name.isprintable():
        return "A name must be printable, and not empty"
    if name.lower().startswith(("kq:", "kq_")):
        return "Names that start with kq_ or kq: are kept for kq's own use"
    return None


def _checked(kind: type[Named], atom: Atom) -> Named:
    if problem := name_problem(atom.text):
        raise atom.span.error(problem)
    return kind(atom.text, atom.span)


def _table_name(token: Token) -> str:
    """After FROM, text in single quotes can name a table too."""
    return unquote(token.text).lower() if token.text[0] == "'" else token.name


def _comments(text: str, found: Sequence[Token]) -> Iterator[tuple[int, int, str]]:
    """Patches that take them out, so that the SQL can be put in brackets as it is."""
    for start, end in zip(
        (0, *(token.end for token in found)), (*(token.start for token in found), len(text)), strict=True
    ):
        if text[start:end].strip():
            yield start, end, "\n" if "\n" in text[start:end] else " "


def _is_inside(inner: tuple[int, int], outer: tuple[int, int]) -> bool:
    return inner != outer and outer[0] <= inner[0] and inner[1] <= outer[1]


def _is_graph_part(name: tree.DottedName) -> bool:
    return len(name.parts) == 2 and name.parts[1].text.lower() in GRAPH_PARTS


def _is_plainly_a_query(brackets: tree.Brackets) -> bool:
    """A graph may have the name of a one-word analysis, so only what no graph's name explains counts."""
    words = tuple(token.text.upper() for token in tokens(brackets.inside.text))
    is_analysis = len(words) > 1 and (" ".join(words[:2]) in ALGORITHM_NAMES or words[1] == "OF")
    return (
        is_analysis
        or (words[:1], words[2:3]) == (("RUN",), ("(",))
        or words[:1] == ("SELECT",)
        or (words[:1] in (("MATCH",), ("CYPHER",)) and "RETURN" in words)
    )


def _shown(span: Span) -> str:
    """What messages call something that has no name."""
    text = " ".join(span.text.split())
    return text if len(text) <= 60 else f"{text[:58]}…)"


def _unquoted_path(span: Span) -> Error:
    path = span.text.strip('"')
    return span.error("Expected a file's path", f"A path goes in single quotes: '{path}'.")
