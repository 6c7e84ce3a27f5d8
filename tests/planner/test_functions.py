"""The table of functions agrees with DuckDB, and an expression of a MATCH is parsed without loss."""

from decimal import Decimal

import duckdb
import pytest

from kq.grammar.functions import FUNCTIONS, Trait, is_pure, is_volatile
from kq.grammar.patterns import shapes
from kq.grammar.source import Source, Span
from kq.grammar.sql import Sql, literal


def sql(text):
    return Sql(text, Span(Source(text), 0, len(text)))


def with_trait(trait):
    return {name for name, traits in FUNCTIONS.items() if trait in traits}


def duckdbs(condition):
    rows = duckdb.sql(f"SELECT function_name FROM duckdb_functions() WHERE {condition}").fetchall()
    return {name for (name,) in rows}


def test_the_table_is_duckdbs():
    assert duckdbs("function_type = 'aggregate'") <= with_trait(Trait.AGGREGATE)
    assert duckdbs("stability = 'VOLATILE'") <= with_trait(Trait.VOLATILE)
    assert not duckdbs("stability <> 'CONSISTENT'") & with_trait(Trait.PURE)


@pytest.mark.parametrize("text", ["-1.50", "1.234567890123456789E-8", "1E+3", "NaN", "-Infinity"])
def test_a_decimal_keeps_its_value(text):
    [(found,)] = duckdb.sql(f"SELECT {literal(Decimal(text))}").fetchall()
    assert str(Decimal(found).normalize()) == str(Decimal(text).normalize())


@pytest.mark.parametrize(
    ("text", "volatile", "pure"),
    [
        ("CASE WHEN random IS NULL THEN 1 ELSE LN(Weight) END", False, True),
        ("weight * random()", True, False),
        ("epoch(now()) - weight", False, False),
        ("(SELECT max(weight) FROM t)", False, False),
    ],
)
def test_a_column_is_not_taken_for_a_function(text, volatile, pure):
    assert (is_volatile(sql(text)), is_pure(sql(text), ["weight", "random"])) == (volatile, pure)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("1 + count(*) FILTER (WHERE x > 1) / LIST(DISTINCT x)[1]", ["count", "list"]),
        ("lag(first(x)) OVER (PARTITION BY max(y) ROWS 1 PRECEDING)", ["first", "max", "lag"]),
        ("sum(x) OVER w + (SELECT min(y) FROM t)", ["sum"]),
    ],
)
def test_the_parts_add_up_to_the_text(text, names):
    parts = list(shapes.parts(sql(text)))
    assert "".join(getattr(part, "text", part) for part in parts) == text
    assert [part.name for part in parts if not isinstance(part, str)] == names


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(a - 1 <= b || 'x')", [("a - 1", "<=", "b || 'x'")]),
        ("a BETWEEN (b < c) AND d", [("a", ">=", "(b < c)"), ("a", "<=", "d")]),
        ("(a < b) = (c)", [("(a < b)", "=", "(c)")]),
        ("a < b OR c", []),
        ("(SELECT a < b)", []),
    ],
)
def test_comparisons(text, expected):
    assert shapes.comparisons(sql(text)) == expected
