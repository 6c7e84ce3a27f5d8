"""The words that no spec declares, which the prompt colours and completes."""

from collections.abc import Iterable


def words_of(phrases: Iterable[str]) -> set[str]:
    return {word for phrase in phrases for word in phrase.split()}


def _listed(text: str) -> list[str]:
    return text.split(", ")


SQL_WORDS = _listed(
    "ALL, ANALYZE, AND, AS, ASC, BETWEEN, BY, CASE, COLOR, DESC, DISTINCT, ELSE, END, FALSE, FROM, GROUP, "
    "HAVING, IN, INTO, IS, JOIN, INTERVAL, LEFT, LIKE, LIMIT, NOT, NULL, OF, ON, OR, ORDER, SIZE, THEN, TO, "
    "TOP, TRUE, UNION, USING, WHEN, WHERE, WITH"
)
DRAW_OPTIONS = _listed("TO, SIZE, COLOR, CATEGORIES, X, WIDTH, EDGE LABEL, LABELS, TITLE")
MATCH_PHRASES = _listed(
    "OF, REPEATABLE ELEMENTS, ANY SHORTEST, ALL SHORTEST, ACYCLIC, SIMPLE, WHERE, MATCH, OPTIONAL MATCH, WITH, "
    "RETURN, DISTINCT, ORDER BY, SKIP, LIMIT, TOP, INTO, AND, OR, NOT, AS, DESC, EXISTS, COUNT, ANY CHEAPEST, COST"
)
CYPHER_PHRASES = _listed(
    "OF, MATCH, OPTIONAL MATCH, WHERE, WITH, UNWIND, CALL, RETURN, UNION, UNION ALL, DISTINCT, ORDER BY, SKIP, "
    "LIMIT, INTO, AND, OR, XOR, NOT, AS, ASC, DESC, IN, IS NULL, IS NOT NULL, STARTS WITH, ENDS WITH, CONTAINS, "
    "CASE, WHEN, THEN, ELSE, END, EXISTS, COUNT, COLLECT"
)
PATTERN_WORDS = words_of(["CYPHER", *MATCH_PHRASES, *CYPHER_PHRASES])
