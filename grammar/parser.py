"""Builds the syntax tree from lark's."""

import re
from collections.abc import Iterator, Mapping
from enum import StrEnum
from itertools import groupby
from typing import Any, TypeAlias

import lark
from lark.parsers.lalr_analysis import Shift

from kq.grammar import tree
from kq.grammar.cypher.tokens import is_cypher_file
from kq.grammar.faults import check_shape, describe_fault
from kq.grammar.lexer import (
    KQ,
    TIME_UNIT,
    Token,
    cypher_tokens,
    may_have_patterns,
    tokens,
    tokens_among_patterns,
)
from kq.grammar.source import Source, Span
from kq.grammar.tree import Atom

Branch: TypeAlias = lark.Tree[lark.Token]

_NAME_AHEAD = re.compile(r'\s*["\w]')
# Tells the comma between two assignments from one between two analyses.
_GAP = r"(?:\s|--[^\r\n]*|/\*[\s\S]*?\*/)*+"
_ASSIGNMENT_AHEAD = re.compile(rf'{_GAP}(?:\w+|"(?:[^"]|"")*+"){_GAP}=')
_PARAMETERS_AHEAD = re.compile(r"[\s(]*\$\w[\w\s,$]*\)?\s*\bIN\b", re.IGNORECASE)


class Follows(StrEnum):
    """What follows an option's last word. The value is the terminal that the word then becomes."""

    VALUE = "BEFORE_VALUE"  # Any word, even one that would otherwise start a clause.
    EXPRESSION = "BEFORE_EXPRESSION"
    ASSIGNMENTS = "BEFORE_ASSIGNMENTS"


def parse(source: Source, option_words: Mapping[str, Follows]) -> tuple[tree.Statement, ...]:
    """All the statements of a text."""
    text = source.text
    whole = Span(source, 0, len(text))
    if is_cypher_file(source.origin):
        check_shape(source, cypher_tokens(text))
        return tuple(_cypher_statements(whole))
    check_shape(source, tokens(text))
    return tuple(map(_Builder(whole).statement, branches(_parse(whole, "start", option_words))))


def parse_subquery(brackets: tree.Brackets, option_words: Mapping[str, Follows]) -> tree.Statement:
    found = branches(_parse(brackets.inside, "start", option_words))
    if not found:
        raise brackets.span.error(
            "These brackets are empty", "A subquery is an analysis, a MATCH or a SELECT."
        )
    return _Builder(brackets.inside).statement(found[0])


def parse_derivation(brackets: tree.Brackets, option_words: Mapping[str, Follows]) -> tree.Derivation:
    return _Builder(brackets.inside).derivation(_parse(brackets.inside, "derivation", option_words))


def _parse(span: Span, start: str, option_words: Mapping[str, Follows]) -> Branch:
    text = _with_plain_patterns(span.text)
    parser: Any = KQ.parser.parse_interactive(text, start)
    token, word, option = None, "", ""
    try:
        for token in parser.iter_parse():
            before, word = word, token.upper()
            terminal: str | None = option_words.get(word)
            if word == "TABLE" and _NAME_AHEAD.match(text, token.end_pos):
                terminal = "BEFORE_TABLE"
            elif word == "," and _ASSIGNMENT_AHEAD.match(text, token.end_pos):
                terminal = "NEXT_ASSIGNMENT"
            elif word == "FOR" and _PARAMETERS_AHEAD.match(text, token.end_pos):
                terminal = "BEFORE_PARAMETERS"
            elif token.type in ("X", "Y", "EDGE") and not _can_shift(parser.parser_state, token.type):
                token.type = "WORD"  # LALR offers these keywords of DRAW after any name.
            elif TIME_UNIT.fullmatch(word):
                terminal = "TIME_UNIT"
            elif (
                token.type == "BETWEEN"
                or (word == "AND" and option != "BETWEEN")
                or (before, word) == ("ALL", "PAIRS")
            ):
                continue  # Here it belongs to an expression, or to a name.
            if terminal and _can_shift(parser.parser_state, terminal):
                token.type, option = str(terminal), word
        parsed: Branch = parser.feed_eof(token)
    except lark.UnexpectedInput as fault:
        if isinstance(fault, lark.UnexpectedToken):
            fault.interactive_parser = parser
        raise describe_fault(span, fault) from None
    return parsed


def _with_plain_patterns(text: str) -> str:
    """The text with an operator in place of each mark of a MATCH or CYPHER that this grammar would misread."""
    if not may_have_patterns(text):
        return text
    letters, last, was_inside, is_past = list(text), Token("", "", 0), False, False
    for token, is_inside in tokens_among_patterns(text):
        if was_inside:
            letters[last.end : token.start] = " " * (token.start - last.end)
        is_into = token.text.upper() == "INTO"
        is_key = is_into and (last.text in (".", ":") or text[token.end :].lstrip().startswith(":"))
        is_past = is_inside and (is_past or (is_into and not is_key))
        is_mark = token.kind != "WORD" and token.text not in ("(", ")", "[", "]", "{", "}", ".")
        if is_inside and not is_past and (is_mark or is_into):
            letters[token.start : token.end] = "@" * len(token.text)
        last, was_inside = token, is_inside
    return "".join(letters[: last.end if was_inside else None])


def _cypher_statements(whole: Span) -> Iterator[tree.Statement]:
    """Those of a .cypher file."""
    for is_end, group in groupby(cypher_tokens(whole.text), lambda token: token.text == ";"):
        if not is_end:
            found = list(group)
            span = whole.part(found[0].start, found[-1].end)
            yield tree.Match(span, span, None)


def _can_shift(state: Any, terminal: str) -> bool:
    """Whether the terminal can come next. LALR tables also offer reductions that lead nowhere."""
    table, stack = state.parse_conf.states, list(state.state_stack)
    while terminal in table[stack[-1]]:
        action, rule = table[stack[-1]][terminal]
        if action is Shift:
            return True
        del stack[len(stack) - len(rule.expansion) :]
        stack.append(table[stack[-1]][rule.origin.name][1])
    return False


def branches(node: Branch, *rules: str) -> list[Branch]:
    """Its children of these rules, or of any."""
    found = (child for child in node.children if isinstance(child, lark.Tree))
    return [child for child in found if not rules or child.data in rules]


def has(node: Branch, *terminals: str) -> bool:
    return any(isinstance(child, lark.Token) and child.type in terminals for child in node.children)


def extent(node: Branch | lark.Token) -> tuple[int, int]:
    """Where its first token starts and its last one ends. A rule that matched nothing may come last."""
    first: Any = node
    last: Any = node
    while isinstance(first, lark.Tree):
        first = first.children[0]
    while isinstance(last, lark.Tree):
        last = next(each for each in reversed(last.children) if isinstance(each, lark.Token) or each.children)
    return first.start_pos, last.end_pos


def _leaves(node: Branch | lark.Token) -> list[Any]:
    return [node] if isinstance(node, lark.Token) else list(node.scan_values(lambda _: True))


class _Builder:
    def __init__(self, parsed: Span) -> None:
        self._parsed = parsed

    def statement(self, node: Branch) -> tree.Statement:
        span, parts = self.span(node), branches(node)
        match node.data:
            case "run_query" | "analysis" | "select" | "match":
                return self.query(node)
            case "explain":
                return tree.Explain(span, self.query(parts[0]), has(node, "ANALYZE"))
            case "load_graph" | "load_table" | "load_noun_graph":
                name, origin = self.atom(parts[0]), self.operand(parts[1])
                return tree.Load(
                    span, node.data.upper().replace("_", " "), name, origin, self.items(parts[2])
                )
            case "insert":
                added = next(map(self.operand, self.clause(node, "insert_input")), None)
                return tree.Insert(span, self.atom(parts[0]), added, self.items(parts[-1]))
            case "create_query":
                return tree.CreateQuery(span, self.atom(parts[0]), self.brackets(node), self.query(parts[-1]))
            case "create_graph":
                return tree.CreateGraph(span, self.atom(parts[0]), self.derivation(parts[1]))
            case "property_graph":
                return tree.CreatePropertyGraph(span)
            case "export" | "draw" | "plot":
                return self.present(node)
        words = [child for child in node.children[1:] if isinstance(child, lark.Tree) or child.type == "WORD"]
        return tree.Directive(span, node.data.upper(), tuple(map(self.atom, words)))

    def query(self, node: Branch) -> tree.Query:
        span, first = self.span(node), self.span(node.children[0])
        if node.data == "run_query":
            return tree.RunQuery(span, self.atom(node.children[1]), self.brackets(node), self.into(node))
        if node.data == "select":
            return tree.Select(span, tree.Expression(first), self.into(node))
        if node.data == "match":
            return tree.Match(span, first, self.into(node))
        calls = [
            tree.Call(self.span(call), (self.atom(call.children[0]), *self.items(branches(call)[0])))
            for call in branches(node, "call")
        ]
        return tree.Analysis(
            span,
            tuple(calls),
            subject=next(map(self.operand, self.clause(node, "subject")), None),
            late_options=tuple(item for late in branches(node, "options") for item in self.items(late)),
            where=self.expression(node, "where"),
            order=tuple(map(self.sort_key, self.clause(node, "order"))),
            top=self.argument(node, "top"),
            limit=self.argument(node, "limit"),
            into=self.into(node),
        )

    def brackets(self, node: Branch) -> tree.Brackets | None:
        return next((tree.Brackets(self.span(each)) for each in branches(node, "brackets")), None)

    def into(self, node: Branch) -> tree.Into | None:
        for into in branches(node, "into"):
            target = branches(into)[0]
            return tree.Into(
                self.span(into),
                self.dotted(target) if target.data == "table_name" else self.atom(target),
                has(into, "REPLACE"),
                has(into, "APPEND"),
                self.argument(into, "format"),
                tuple(map(self.atom, self.clause(into, "partition_by"))),
            )
        return None

    def derivation(self, node: Branch) -> tree.Derivation:
        parent, options = branches(node)
        return tree.Derivation(self.span(node), self.operand(parent), self.items(options))

    def present(self, node: Branch) -> tree.Present:
        size, color = (next(map(self.column, self.clause(node, rule)), None) for rule in ("size", "color"))
        return tree.Present(
            self.span(node),
            node.data.upper(),
            self.operand(branches(node)[0]),
            path=next(map(self.atom, branches(node, "value")), self.argument(node, "path")),
            joined=tuple(map(self.operand, self.clause(node, "joined"))),
            size=size,
            color=color,
            categories=bool(branches(node, "categories")),
            title=self.argument(node, "title"),
            labels=self.argument(node, "labels"),
            width=self.expression(node, "width"),
            axes=tuple(map(self.column, self.clause(node, "axes"))),
            edge_label=self.expression(node, "edge_label"),
            replace=bool(branches(node, "replace")),
        )

    def column(self, node: Branch) -> tree.Column:
        first, *rest = branches(node)
        table = tree.Brackets(self.span(first)) if first.data == "brackets" else self.atom(first)
        return tree.Column(self.span(node), table, self.atom(rest[0]) if rest else None)

    def sort_key(self, node: Branch) -> tree.SortKey:
        expression = tree.Expression(self.span(node.children[0]))
        return tree.SortKey(self.span(node), expression, has(node, "DESC"), has(node, "FIRST"))

    def items(self, node: Branch) -> tuple[tree.Item, ...]:
        return tuple(map(self.item, node.children))

    def item(self, node: Branch | lark.Token) -> tree.Item:
        if isinstance(node, lark.Tree) and node.data in ("expression", "assignments"):
            return tree.Expression(self.span(node))
        return self.operand(node)

    def operand(self, node: Branch | lark.Token) -> tree.Operand:
        if (span := self.span(node)).text[0] == "(":
            return tree.Brackets(span)
        return self.dotted(node) if "." in _leaves(node) else self.atom(node)

    def dotted(self, node: Branch | lark.Token) -> tree.DottedName:
        return tree.DottedName(self.span(node), tuple(map(self.atom, _leaves(node)[::2])))

    def clause(self, node: Branch, rule: str) -> list[Branch]:
        """What follows a clause's keyword."""
        found = branches(node, rule)
        if len(found) > 1:
            keyword = self.span(found[1].children[0])
            raise keyword.error(f"{keyword.text.upper()} is given twice")
        return [part for branch in found for part in branches(branch)]

    def argument(self, node: Branch, rule: str) -> Atom | None:
        return next(map(self.atom, self.clause(node, rule)), None)

    def expression(self, node: Branch, rule: str) -> tree.Expression | None:
        return next((tree.Expression(self.span(part)) for part in self.clause(node, rule)), None)

    def atom(self, node: Branch | lark.Token) -> Atom:
        leaves = _leaves(node)
        return Atom.read(self.span(node), leaves[-1].type, "".join(leaves))

    def span(self, node: Branch | lark.Token) -> Span:
        return self._parsed.part(*extent(node))
