"""An expression as arithmetic on operands that each read one variable, or none."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from kq.grammar.brackets import closer
from kq.grammar.lexer import Token
from kq.planner.plan.patterns.logical import Expression


class Operation(NamedTuple):
    operator: str  # +, -, * or /. A divisor is a constant.
    left: "Formula"
    right: "Formula"


Formula: TypeAlias = Expression | Operation


def formula_of(value: Expression) -> Formula | None:
    """None if it joins its variables in another way."""
    if len(value.variables) <= 1:
        return value if value.is_cheap else None
    found = value.sql.tokens()
    if found[0].text == "(" and closer(found, 0) == len(found) - 1:
        return (
            formula_of(value.part(value.sql.text[found[0].end : found[-1].start])) if value.is_cheap else None
        )
    operators = _operators(found)
    if not operators:
        return None
    last = ([each for each in operators if each.text in "+-"] or operators)[-1]
    left, right = value.part(value.sql.text[: last.start]), value.part(value.sql.text[last.end :])
    first, second = formula_of(left), formula_of(right)
    if first is None or second is None or (last.text == "/" and right.variables):
        return None
    return Operation(last.text, first, second)


def operands(formula: Formula) -> list[Expression]:
    """Those that read a variable, from left to right."""
    if isinstance(formula, Operation):
        return operands(formula.left) + operands(formula.right)
    return [formula] if formula.variables else []


def variables_of(formula: Formula) -> frozenset[str]:
    return frozenset(min(each.variables) for each in operands(formula))


def _operators(found: Sequence[Token]) -> list[Token]:
    """Those of arithmetic, if between them are only names, numbers, calls and brackets, perhaps signed or cast."""
    words, at = [*(token.text for token in found), "", "", ""], 0
    operators: list[Token] = []
    while True:
        at += words[at] == "-"
        if at >= len(found) or words[at].lower() in ("not", "interval"):
            return []
        at += bool(found[at].name) and words[at + 1] == "("
        if words[at] == "(":
            at = closer(found, at)
        elif not (found[at].name or found[at].kind == "NUMBER"):
            return []
        at += 1 + 3 * (words[at + 1 : at + 3] == [":", ":"])
        if at >= len(found):
            return operators
        if words[at] not in ("+", "-", "*", "/"):
            return []
        operators.append(found[at])
        at += 1
