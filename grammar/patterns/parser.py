"""Parses MATCH and CREATE PROPERTY GRAPH."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import lark

from kq.errors import Error
from kq.grammar.faults import unexpected
from kq.grammar.lexer import Grammar, Token
from kq.grammar.parser import Branch, branches, extent, has
from kq.grammar.patterns import refusals, tree
from kq.grammar.patterns.expressions import Scanner, split_number
from kq.grammar.source import Span
from kq.grammar.tree import Atom, Brackets

# The limit on a pattern's size: the vertices and edges written in one statement.
MOST_ELEMENTS = 100
MOST_HOPS = 1_000_000

_AFTER_AN_ITEM = ("", ",", "WHERE", "ORDER", "SKIP", "LIMIT", "TOP", "MATCH", "OPTIONAL", "WITH", "RETURN")
_NOT_ALIASES = ("ASC", "DESC", "DISTINCT", "ALL", "BY", *_AFTER_AN_ITEM)
_DESCRIPTIONS = {
    "NAME": "a name",
    "NUMBER": "a number",
    "EXPRESSION": "an expression",
    "BRACKETS": "a derived graph",
    "MINUS": "an edge",
    "$END": "the end",
}
_AFTER_A_VARIABLE = ("]", ":", "*", "{", "WHERE", "COST")
_FORMS = {
    "match": "A query reads MATCH (a:Label)-[e:TYPE]->(b) WHERE … RETURN … ORDER BY … LIMIT n.",
    "subpattern": "A subpattern reads EXISTS { (a)-->(b) WHERE … } or COUNT { … }.",
    "property_graph": "HELP CREATE PROPERTY GRAPH shows the form.",
}
_GRAMMAR = Grammar("patterns/patterns.lark", lexer="basic", start=list(_FORMS))


def parse_match(span: Span, count_of: Callable[[Atom], int]) -> tree.ParsedMatch:
    """`count_of` reads a number or a parameter as a count."""
    return _Parser(span, count_of).query()


def parse_property_graph(span: Span) -> tree.PropertyGraph:
    return _Parser(span, lambda atom: int(atom.text)).property_graph()


def _leaves(node: Branch, *terminals: str) -> list[lark.Token]:
    return [child for child in node.children if isinstance(child, lark.Token) and child.type in terminals]


class _Parser:
    def __init__(self, span: Span, count_of: Callable[[Atom], int]) -> None:
        self._whole = span
        self._count_of = count_of
        self._scanner = Scanner(span)
        self._expressions: dict[int, tree.Expression] = {}  # By where they start.
        self._vertices: set[str] = set()
        self._elements = 0
        self._subpatterns = 0

    def query(self) -> tree.ParsedMatch:
        node = self._parse(range(len(self._scanner.tokens)), "match")
        clauses: list[tree.Clause | tree.Projection] = [self._clause(branches(node, "clause")[0])]
        for part in branches(node, "required", "optional", "with"):
            [inner] = branches(part, "clause", "projection")
            if part.data == "with":
                clauses.append(self._projection(inner))
            else:
                clauses.append(replace(self._clause(inner), optional=part.data == "optional"))
        returned = self._projection(branches(node, "projection")[0])
        if misplaced := returned.where or returned.late_where:
            raise misplaced.span.error(
                "WHERE cannot follow RETURN", "Put it after the pattern, or write WITH … WHERE … RETURN …."
            )
        graph = next(map(self._subject, branches(node, "subject")), None)
        return tree.ParsedMatch(graph, (*clauses, returned), tuple(self._expressions.values()))

    def property_graph(self) -> tree.PropertyGraph:
        node = self._parse(range(len(self._scanner.tokens)), "property_graph")
        vertex_tables = [
            tree.VertexTable(self._names(table)[0], self._columns(table)[0], self._labels(table))
            for table in branches(node, "vertex_table")
        ]
        edge_tables = []
        for table in branches(node, "edge_table"):
            source, target = map(self._reference, branches(table, "reference"))
            edge_tables.append(tree.EdgeTable(self._names(table)[0], source, target, self._labels(table)[0]))
        return tree.PropertyGraph(self._names(node)[0], tuple(vertex_tables), tuple(edge_tables))

    def _parse(self, indexes: range, start: str) -> Branch:
        parser: Any = _GRAMMAR.parser.parse_interactive("", start)
        scanner, index = self._scanner, indexes.start
        token: Token | None = None
        try:
            while index < indexes.stop:
                token, choices = scanner.tokens[index], parser.choices()
                if "BRACKETS" in choices and token.text == "(":
                    span = scanner.span(range(index, index := scanner.closers[index] + 1))
                    parser.feed_token(lark.Token("BRACKETS", "", span.start, end_pos=span.end))
                    continue
                is_expression = (
                    "EXPRESSION" in choices and _GRAMMAR.terminals.get(scanner.word(index)) not in choices
                )
                if is_expression and (end := scanner.expression_end(index, indexes.stop)) > index:
                    span = self._read_expression(range(index, end))
                    parser.feed_token(lark.Token("EXPRESSION", "", span.start, end_pos=span.end))
                    index = end
                    continue
                for piece in split_number(token) if token.kind == "NUMBER" else [token]:
                    terminal = self._terminal(piece, index, choices)
                    parser.feed_token(lark.Token(terminal, piece.text, piece.start, end_pos=piece.end))
                if terminal == "NAME" and scanner.word(index - 1) == "(":
                    self._vertices.add(token.name)
                index += 1
            token = scanner.tokens[index] if index < len(scanner.tokens) else None
            parsed: Branch = parser.feed_eof()
        except lark.UnexpectedToken:
            raise self._syntax_error(token, parser.accepts(), _FORMS[start]) from None
        return parsed

    def _terminal(self, token: Token, index: int, choices: Collection[str]) -> str:
        if token.kind not in ("WORD", "QUOTED"):
            return _GRAMMAR.terminals.get(token.text, token.kind)
        if self._scanner.word(index + 1) == "=" and "NAME" in choices:
            return "NAME"
        keyword = _GRAMMAR.terminals.get(token.text.upper(), "")
        if keyword == "COST" and "NAME" in choices and self._scanner.word(index + 1) in _AFTER_A_VARIABLE:
            return "NAME"
        if "AS" in choices and keyword not in choices:
            # A name with no AS must end its item, so that a misplaced or misspelt keyword stays an error.
            is_reserved = token.text.upper() in (*refusals.KEYWORDS, *_NOT_ALIASES)
            return "WORD" if is_reserved or self._scanner.word(index + 1) not in _AFTER_AN_ITEM else "NAME"
        # Where a path starts, a name stands only before `=`. Any other word is a misspelt keyword.
        return keyword if keyword in choices or "ACYCLIC" in choices else "NAME"

    def _read_expression(self, indexes: range) -> Span:
        span = self._scanner.span(indexes)
        text, subpatterns = span.text, []
        for found in self._scanner.subpatterns(indexes, self._vertices):
            clause = self._clause(branches(self._parse(found.pattern, "subpattern"), "clause")[0])
            self._subpatterns += 1
            subpatterns.append(tree.Subpattern(f"#{self._subpatterns}", clause, found.counts))
            whole = self._scanner.span(found.whole)
            blank = f'"{subpatterns[-1].column}"'.ljust(len(whole.text))
            text = text[: whole.start - span.start] + blank + text[whole.end - span.start :]
        self._expressions[span.start] = tree.Expression(span, text, tuple(subpatterns))
        return span

    def _syntax_error(self, token: Token | None, accepted: Collection[str], form: str) -> Error:
        keywords = list(filter(str.isalpha, _GRAMMAR.spellings(accepted)))
        marks = [f"'{mark}'" for mark in _GRAMMAR.spellings(accepted) if mark not in (*keywords, "-", "<")]
        choices = [*(text for name, text in _DESCRIPTIONS.items() if name in accepted), *marks, *keywords]
        if token is None:
            return unexpected(self._whole.after, choices, keywords, form)
        span, word = Span(self._whole.source, token.start, token.end), token.text.upper()
        if word in refusals.KEYWORDS:
            return refusals.refusal(span, refusals.PHRASES.get(word, token.text), refusals.KEYWORDS[word])
        if word == "`":
            form = 'A name goes in "double quotes".'
        return unexpected(span, choices, keywords, form)

    def _subject(self, node: Branch) -> Atom | Brackets:
        names = self._names(node)
        return names[0] if names else Brackets(self._span(node.children[1]))

    def _clause(self, node: Branch) -> tree.Clause:
        paths = tuple(map(self._path, branches(node, "path")))
        return tree.Clause(self._span(node), paths, self._where(node), bool(branches(node, "repeatable")))

    def _path(self, node: Branch) -> tree.Path:
        selector, mode = (
            " ".join(str(word).upper() for branch in branches(node, rule) for word in branch.children)
            for rule in ("selector", "mode")
        )
        return tree.Path(
            self._span(node),
            next(iter(self._names(node)), None),
            tree.Selector(selector),
            tree.PathMode(mode),
            tuple(map(self._element, branches(node, "vertex"))),
            tuple(map(self._edge, branches(node, "edge"))),
        )

    def _element(self, node: Branch) -> tree.Element:
        self._elements += 1
        if self._elements > MOST_ELEMENTS:
            raise self._span(node).error(
                f"A MATCH statement may have {MOST_ELEMENTS} vertices and edges, and this one has more",
                "Write a long chain with a quantifier, as in -->{20}.",
            )
        properties = [
            (self._names(entry)[0], self._expression(entry))
            for listed in branches(node, "properties")
            for entry in branches(listed, "property")
        ]
        labels = tuple(map(self._names, branches(node, "labels")))
        variable = next(iter(self._names(node)), None)
        return tree.Element(self._span(node), variable, labels, tuple(properties), self._where(node))

    def _edge(self, node: Branch) -> tree.Edge:
        arrow = tree.Arrow.with_heads(has(node, "LESSTHAN"), has(node, "MORETHAN"))
        lengths = branches(node, "range", "quantifier")
        if len(lengths) > 1:
            raise self._span(lengths[1]).error("This edge already has a length in its brackets")
        hops = self._hops(lengths[0]) if lengths else None
        return tree.Edge(self._element(node), arrow, hops, self._where(node, "cost"))

    def _hops(self, node: Branch) -> tree.Hops:
        least, most = self._count(node, "least"), self._count(node, "most")
        if not has(node, "DOT", "COMMA"):
            most = least
        if least is None:
            least = int(node.data == "range" or has(node, "PLUS"))
        if max(least, most or 0) > MOST_HOPS:
            raise self._span(node).error(
                f"A length may be at most {MOST_HOPS:,}", "Leave the upper bound out."
            )
        if most is not None and most < least:
            raise self._span(node).error(f"No path has at least {least} and at most {most} edges")
        return tree.Hops(least, most)

    def _projection(self, node: Branch) -> tree.Projection:
        items = [
            tree.Item(self._expression(item), next(iter(self._names(item)), None))
            for item in branches(node, "item")
        ]
        keys = [
            tree.SortKey(self._expression(key), has(key, "DESC"), has(key, "FIRST"))
            for order in branches(node, "order")
            for key in branches(order, "sort_key")
        ]
        return tree.Projection(
            self._span(node),
            distinct=has(node, "DISTINCT"),
            star=has(node, "STAR"),
            items=tuple(items),
            where=self._where(node),
            order=tuple(keys),
            skip=self._count(node, "skip") or 0,
            limit=self._count(node, "limit"),
            late_where=self._where(node, "late_where"),
        )

    def _reference(self, node: Branch) -> tree.Reference:
        key, *referenced = self._columns(node)
        return tree.Reference(key, self._names(node)[0], referenced[0] if referenced else ())

    def _columns(self, node: Branch) -> list[tuple[Atom, ...]]:
        return list(map(self._names, branches(node, "columns")))

    def _labels(self, table: Branch) -> tuple[Atom, ...]:
        """By default, the table's name."""
        return tuple(self._names(label)[0] for label in branches(table, "label")) or self._names(table)

    def _where(self, node: Branch, rule: str = "where") -> tree.Expression | None:
        return next(map(self._expression, branches(node, rule)), None)

    def _expression(self, node: Branch) -> tree.Expression:
        return self._expressions[self._span(_leaves(node, "EXPRESSION")[0]).start]

    def _count(self, node: Branch, rule: str) -> int | None:
        values = [
            value for branch in branches(node, rule) for value in _leaves(branch, "NUMBER", "PARAMETER")
        ]
        atoms = [Atom.read(self._span(value), value.type, str(value)) for value in values]
        return next(map(self._count_of, atoms), None)

    def _names(self, node: Branch) -> tuple[Atom, ...]:
        return tuple(
            Atom.read(self._span(name), "QUOTED" if name.startswith('"') else "WORD", str(name))
            for name in _leaves(node, "NAME")
        )

    def _span(self, node: Branch | lark.Token) -> Span:
        return Span(self._whole.source, *extent(node))
