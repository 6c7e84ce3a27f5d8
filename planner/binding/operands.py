"""Reads the operands that may hold several things: lists of names, sets of vertices and groupings."""

from kq.errors import Error
from kq.grammar import tree
from kq.grammar.brackets import closer
from kq.grammar.lexer import Token, tokens
from kq.grammar.source import Span
from kq.grammar.tree import Atom, Form
from kq.planner.binding.context import Binder, is_name
from kq.planner.specs.families import ALGORITHM_NAMES
from kq.planner.specs.operands import Grouping, VertexPairs, VertexSet


def names(brackets: tree.Brackets) -> list[Atom]:
    found = listed_values(brackets)
    if not found or not all(map(is_name, found)):
        raise brackets.span.error("Expected names in the brackets", 'Write (a, b, "a name with spaces").')
    return found


def vertex_set(operand: Atom | tree.Brackets, binder: Binder) -> VertexSet:
    listed = [operand] if isinstance(operand, Atom) else listed_values(operand)
    if listed is None or (
        isinstance(operand, tree.Brackets) and listed and all(map(_names_an_analysis, listed))
    ):
        return VertexSet(operand.span, table=binder.table(operand))
    ids = [each.text for atom in listed for each in binder.parameters.atoms(atom)]
    if not ids:
        raise empty_set(operand.span)
    return VertexSet(operand.span, tuple(dict.fromkeys(ids)))


def empty_set(span: Span) -> Error:
    return span.error("This set of vertices is empty", "It needs at least one id.")


def grouping(span: Span, binder: Binder) -> Grouping:
    """`span` is an expression, of which only `name`, `table.column` and a subquery mean anything here."""
    found = list(tokens(span.text))
    column = None
    if len(found) > 2 and found[-2].text == "." and found[-1].name:
        column, found = _atom(found[-1], span), found[:-2]
    table = _table(found, span)
    if isinstance(table, Atom) and column is None:
        return Grouping(span, table.text, common_table=binder.common_table(table))
    if table is None:
        raise span.error(
            "Expected a vertex attribute, a table or table.column",
            "To group by an expression, write (SELECT id, expression FROM g.vertices).",
        )
    return Grouping(span, column.text if column else None, binder.table(table))


def vertex_pairs(span: Span, binder: Binder) -> VertexPairs:
    table = _table(list(tokens(span.text)), span)
    if table is None:
        raise span.error("Expected a table or a subquery", "Its first two columns hold the pairs.")
    return VertexPairs(span, table=binder.table(table))


def _table(found: list[Token], span: Span) -> tree.Operand | None:
    whole = span.part(0, found[-1].end)
    if found[0].text == "(" and closer(found, 0) == len(found) - 1:
        return tree.Brackets(whole)
    if len(found) == 3 and found[1].text == "." and found[0].name and found[2].name:
        return tree.DottedName(whole, (_atom(found[0], span), _atom(found[2], span)))
    return _atom(found[0], span) if len(found) == 1 and found[0].name else None


def _names_an_analysis(atom: Atom) -> bool:
    return atom.form is Form.WORD and atom.text.upper() in ALGORITHM_NAMES


def listed_values(brackets: tree.Brackets) -> list[Atom] | None:
    """The values between the commas, or None if the brackets hold anything else."""
    inside = brackets.inside
    found = list(tokens(inside.text))
    atoms = []
    while found:
        token = found.pop()
        if token.kind not in Form.__members__:
            return None
        if token.kind == "NUMBER" and found and found[-1].text == "-":
            atoms.append(Atom(inside.part(found.pop().start, token.end), Form.NUMBER, f"-{token.text}"))
        else:
            atoms.append(_atom(token, inside))
        if found and (found.pop().text != "," or not found):
            return None
    return atoms[::-1]


def _atom(token: Token, within: Span) -> Atom:
    return Atom.read(within.part(token.start, token.end), token.kind, token.text)
