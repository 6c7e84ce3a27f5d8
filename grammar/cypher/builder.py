"""Builds the syntax tree of CYPHER from lark's."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import replace

import lark

from kq.grammar.cypher import tree
from kq.grammar.cypher.tree import Expression, Literal, Operation, Variable
from kq.grammar.faults import unfinished
from kq.grammar.parser import Branch, branches, extent, has
from kq.grammar.patterns.parser import MOST_ELEMENTS, MOST_HOPS
from kq.grammar.patterns.tree import Arrow, Hops, Selector
from kq.grammar.source import Span

_QUANTIFIERS = ("all", "any", "none", "single")
_SHORTEST = {"shortestpath": Selector.ANY_SHORTEST, "allshortestpaths": Selector.ALL_SHORTEST}
_CONSTANTS = {"TRUE": True, "FALSE": False, "NULL": None}
_ESCAPES = {"t": "\t", "b": "\b", "n": "\n", "r": "\r", "f": "\f", "'": "'", '"': '"', "\\": "\\", "`": "`"}


def name_of(text: str) -> str:
    return text[1:-1].replace("``", "`") if text.startswith("`") else text


class Builder:
    def __init__(self, whole: Span, parameter: Callable[[Span], object]) -> None:
        self._source = whole.source
        self._parameter = parameter
        self._elements = 0

    def query(self, node: Branch, *, must_return: bool = True) -> tree.Query:
        unions = branches(node, "union")
        if len({has(union, "ALL") for union in unions}) > 1:
            raise self._span(unions[-1]).error("A query cannot have both UNION and UNION ALL")
        parts = [tuple(map(self._clause, branches(single))) for single in branches(node, "single")]
        for *_, last in map(branches, branches(node, "single")):
            if must_return and last.data != "return":
                raise unfinished(self._span(last).after, "Expected RETURN, but the query ends here")
        return tree.Query(self._span(node), tuple(parts), any(not has(union, "ALL") for union in unions))

    def _clause(self, node: Branch) -> tree.Clause:
        span, parts = self._span(node), branches(node)
        match node.data:
            case "match":
                return self._match(node)
            case "unwind":
                return tree.Unwind(span, self._expression(parts[0]), _names(node)[0])
            case "call":
                imports = (tuple(_names(each, "NAME", "STAR")) for each in branches(node, "imports"))
                return tree.Call(span, self.query(parts[-1]), next(imports, None))
        body, is_return = parts[0], node.data == "return"
        keys = [key for order in branches(body, "order") for key in branches(order)]
        return tree.Projection(
            self._span(body),
            is_return,
            tuple(self._item(item, is_return) for item in branches(body, "item")),
            has(body, "STAR"),
            has(body, "DISTINCT"),
            tuple((self._expression(branches(key)[0]), has(key, "DESC", "DESCENDING")) for key in keys),
            self._part(body, "skip"),
            self._part(body, "limit"),
            self._part(node, "where"),
        )

    def _item(self, node: Branch, is_return: bool) -> tree.Item:
        [written] = branches(node)
        span, names = self._span(node), _names(node) or _names(written) * (written.data == "variable")
        if not (names or is_return):
            raise span.error("An item of WITH needs a name", f"Write {span.text} AS name.")
        return tree.Item(span, self._expression(written), names[0] if names else span.text)

    def _match(self, node: Branch) -> tree.Match:
        paths = tuple(map(self._path, branches(branches(node, "paths")[0])))
        return tree.Match(self._span(node), paths, self._part(node, "where"), has(node, "OPTIONAL"))

    def _path(self, node: Branch) -> tree.Path:
        words = [
            *_names(node, "SHORTEST_PATH"),
            *(str(each.children[0]) for each in branches(node, "selector")),
        ]
        selector = Selector.EVERY
        if words:
            selector = Selector.ALL_SHORTEST if words[0].upper().startswith("ALL") else Selector.ANY_SHORTEST
        return tree.Path(
            self._span(node),
            next(iter(_names(node, "PATH_NAME")), None),
            selector,
            tuple(map(self._element, branches(node, "first_node", "node"))),
            tuple(map(self._relationship, branches(node, "relationship"))),
            bool(branches(node, "selector")),
        )

    def _element(self, node: Branch) -> tree.Element:
        span, properties = self._span(node), None
        self._elements += 1
        if self._elements > MOST_ELEMENTS:
            raise span.error(
                f"A query may have {MOST_ELEMENTS} nodes and relationships, and this one has more"
            )
        for written in branches(node, "properties"):
            if not branches(written):
                raise span.error(
                    "A parameter cannot stand for a pattern's properties", "Write {name: $name}."
                )
            properties = self._map(branches(written)[0])
        labels = next(map(self._labels, branches(node, "labels")), None)
        return tree.Element(
            span, next(iter(_names(node)), None), labels, properties, self._part(node, "where")
        )

    def _relationship(self, node: Branch) -> tree.Relationship:
        arrow = Arrow.with_heads(has(node, "LESSTHAN"), has(node, "MORETHAN"))
        lengths = branches(node, "range", "quantifier")
        if lengths[1:]:
            raise self._span(lengths[1]).error("This relationship already has a length in its brackets")
        hops = next(map(self._hops, lengths), None)
        return tree.Relationship(**vars(self._element(node)), arrow=arrow, hops=hops)

    def _hops(self, node: Branch) -> Hops:
        bounds: dict[str, int] = {}
        for bound in branches(node):
            value = self._literal(bound)
            if not (
                isinstance(value, Literal) and type(value.value) is int and 0 <= value.value <= MOST_HOPS
            ):
                raise value.span.error(f"A length is an integer from 0 to {MOST_HOPS:,}")
            bounds[bound.data] = value.value
        is_range = any(child in ("..", ",") for child in node.children)
        least = bounds.get("least", int(node.data == "range" or has(node, "PLUS")))
        return Hops(least, bounds.get("most" if is_range else "least"))

    def _labels(self, node: Branch) -> tree.Labels:
        parts = tuple(map(self._labels, branches(node)))
        if not parts:
            return tree.Labels(self._span(node), _names(node)[0])
        operator = {"label_or": "|", "label_not": "!"}.get(node.data, "&")
        return tree.Labels(self._span(node), operator, parts) if parts[1:] or operator == "!" else parts[0]

    def _part(self, node: Branch, rule: str) -> Expression | None:
        return next((self._expression(branches(part)[0]) for part in branches(node, rule)), None)

    def _expression(self, node: Branch) -> Expression:
        span, parts = self._span(node), branches(node)
        words = [child.upper() for child in node.children if isinstance(child, lark.Token)]

        def operation(name: str, *others: Expression) -> Expression:
            return Operation(span, name, (*map(self._expression, parts), *others))

        match node.data:
            case "literal":
                return self._literal(node)
            case "signed" if words == ["-"] and parts[0].data == "literal" and has(parts[0], "NUMBER"):
                return _constant(span, _number(self._span(parts[0]), -1))
            case "variable":
                return Variable(span, _names(node)[0])
            case "brackets":
                inner = self._expression(parts[0])
                return Operation(span, "()", (inner,)) if _as_loop(inner) else inner
            case "or" | "xor" | "and" | "not":
                return operation(words[0])
            case "binary" | "null_test" | "signed":
                return operation(" ".join(words))
            case "comparison":
                sides = list(map(self._expression, parts))
                tests = [Operation(span, word, (sides[at], sides[at + 1])) for at, word in enumerate(words)]
                return Operation(span, "AND", tuple(tests)) if tests[1:] else tests[0]
            case "property":
                return operation("[]", _constant(span, _names(node)[0]))
            case "index":
                return operation("[]")
            case "slice":
                start, stop = self._part(node, "start"), self._part(node, "stop")
                bounds = [start or _constant(span, 0), *filter(None, [stop])]
                return Operation(span, "[..]", (self._expression(parts[0]), *bounds))
            case "labelled":
                return tree.LabelTest(span, self._expression(parts[0]), self._labels(parts[1]))
            case "list" | "function":
                return self._listed(node)
            case "reduce":
                (total, item), result = _names(node), self._part(node, "mapping")
                initial, source = map(self._expression, parts[:2])
                return tree.Loop(span, "reduce", item, source, None, result, total, initial)
            case "case":
                return self._case(node)
            case "map":
                return self._map(node)
            case "map_projection":
                is_there = Operation(span, "IS NOT NULL", (Variable(span, _names(node)[0]),))
                return Operation(span, "CASE", (is_there, self._map(node), _constant(span, None)))
            case "subquery":
                is_whole = parts[0].data == "query"
                query = self.query(parts[0], must_return=False) if is_whole else _alone(self._match(node))
                return tree.Subquery(span, words[0].lower(), query)
        return tree.Subquery(span, "exists", _alone(tree.Match(span, (self._path(node),))), is_predicate=True)

    def _listed(self, node: Branch) -> Expression:
        """A list or a call, either of which may turn out to be a comprehension."""
        span, name = self._span(node), "".join(_names(node)).lower()
        listed = tuple(
            self._expression(each) for each in branches(node) if each.data not in ("where", "mapping")
        )
        where, result = self._part(node, "where"), self._part(node, "mapping")
        only = listed[0] if len(listed) == 1 else None
        if (loop := _as_loop(only)) and (not name or (name in _QUANTIFIERS and where)):
            return tree.Loop(span, name, *loop, where, result)
        if result and (path := _as_path(only)):
            return _collected(tree.Match(span, (path,), where), result)
        if name in _SHORTEST and (path := _as_path(only)):
            path = replace(path, variable=name + "()", selector=_SHORTEST[name])
            paths = _collected(tree.Match(span, (path,)), Variable(span, name + "()"))
            return Operation(span, "head", (paths,)) if name == "shortestpath" else paths
        if where or result or name in _QUANTIFIERS:
            hint = "Write [x IN list WHERE … | …], [(a)-->(b) WHERE … | …] or all(x IN list WHERE …)."
            raise span.error("This is neither a comprehension nor a quantifier", hint)
        if has(node, "STAR") != (name == "count" and not listed):
            raise span.error("Only count takes *, and it needs that or a value")
        return Operation(span, name or "LIST", listed, has(node, "DISTINCT"))

    def _case(self, node: Branch) -> Expression:
        """Its operands are each test and its result, and then the last resort."""
        span, first = self._span(node), branches(node)[0]
        subject = None if first.data == "when" else self._expression(first)
        operands = [self._expression(each) for when in branches(node, "when") for each in branches(when)]
        operands.append(self._part(node, "otherwise") or _constant(span, None))
        return (
            Operation(span, "CASE OF", (subject, *operands))
            if subject
            else Operation(span, "CASE", (*operands,))
        )

    def _map(self, node: Branch) -> tree.Map:
        entries: dict[str, Expression] = {}
        for entry in branches(node):
            span = self._span(entry)
            if has(entry, "STAR"):
                raise span.error("kq's CYPHER has no .*", "Name each property, as in n {.name, .age}.")
            [key] = _names(entry)
            if entry.data == "entry":
                entries[key] = self._expression(branches(entry)[0])
            elif has(entry, "DOT"):
                entries[key] = Operation(span, "[]", (Variable(span, _names(node)[0]), _constant(span, key)))
            else:
                entries[key] = Variable(span, key)
        return tree.Map(self._span(node), tuple(entries), tuple(entries.values()))

    def _literal(self, node: Branch) -> Expression:
        span = self._span(node)
        if has(node, "PARAMETER"):
            return _constant(span, self._parameter(span))
        if has(node, "NUMBER"):
            return _constant(span, _number(span, 1))
        return _constant(span, _text(span) if has(node, "STRING") else _CONSTANTS[span.text.upper()])

    def _span(self, node: Branch) -> Span:
        return Span(self._source, *extent(node))


def _names(node: Branch, *terminals: str) -> list[str]:
    found = (child for child in node.children if isinstance(child, lark.Token))
    return [str(child) for child in found if child.type in (terminals or ("NAME",))]


def _alone(*clauses: tree.Clause) -> tree.Query:
    return tree.Query(clauses[0].span, (clauses,))


def _collected(match: tree.Match, result: Expression) -> tree.Subquery:
    returned = tree.Projection(match.span, True, (tree.Item(match.span, result, "value"),))
    return tree.Subquery(match.span, "collect", _alone(match, returned))


def _as_loop(written: Expression | None) -> tuple[str, Expression] | None:
    match written:
        case Operation(name="IN", operands=(Variable(name=name), source)):
            return name, source
    return None


def _as_path(written: Expression | None) -> tree.Path | None:
    match written:
        case tree.Subquery(is_predicate=True, query=tree.Query(branches=((tree.Match(paths=(path,)),),))):
            return path
        case Operation(name="=", operands=(Variable(name=name), pattern)) if named := _as_path(pattern):
            return replace(named, variable=name)
    return None


def _constant(span: Span, value: object) -> Expression:
    if isinstance(value, Mapping):
        return tree.Map(span, tuple(map(str, value)), tuple(_constant(span, each) for each in value.values()))
    if isinstance(value, list | tuple | set | frozenset | range):
        return Operation(span, "LIST", tuple(_constant(span, each) for each in value))
    return Literal(span, value, repr(value))


def _number(span: Span, sign: int) -> float:
    text = span.text
    try:
        value = sign * (float(text) if re.search("[.eE]", text) and text[:2] != "0x" else int(text, 0))
    except ValueError:
        raise span.error(f"{text[:40]} is not a number", "An octal one starts with 0o.") from None
    if not (-(2**63) <= value < 2**63 if isinstance(value, int) else math.isfinite(value)):
        raise span.error("This number is too large for 64 bits")
    return value


def _text(span: Span) -> str:
    def unescaped(found: re.Match[str]) -> str:
        code = found[1][1:]
        return chr(int(code, 16)) if code else _ESCAPES.get(found[1], found[0])

    if re.search(r"(?<!\\)(\\\\)*\\u(?![0-9a-fA-F]{4})", span.text):
        raise span.error(r"\u takes four hexadecimal digits")
    text = re.sub(r"\\(u[0-9a-fA-F]{4}|[\s\S])", unescaped, span.text[1:-1])
    try:
        return text.encode("utf-16", "surrogatepass").decode("utf-16")
    except UnicodeDecodeError:
        raise span.error("This text has half of a surrogate pair") from None
