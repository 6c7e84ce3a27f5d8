"""What may come next in MATCH, CYPHER and CREATE PROPERTY GRAPH."""

from itertools import pairwise

from kq.engine.shell.completion.names import Names
from kq.engine.shell.completion.phrases import BRACKETS, Words, continuations
from kq.engine.shell.keywords import CYPHER_PHRASES, MATCH_PHRASES, PATTERN_WORDS
from kq.grammar.brackets import CLOSERS

_PATH_FUNCTIONS = ("cost", "length", "nodes", "path_length", "prev")


def match_choices(words: Words, names: Names) -> list[str]:
    """`words` run from MATCH or CYPHER to the cursor, with their brackets as typed."""
    opened: list[int] = []
    for at, word in enumerate(words):
        if word in CLOSERS:
            opened.append(at)
        elif opened and word == CLOSERS[words[opened[-1]]]:
            opened.pop()
    brackets = [words[at] for at in opened]
    variables = _variables(words)
    if words[-1] == "OF":
        return names.graphs
    if words[-1] == ".":
        is_edge = variables.get(words[-2]) == "[" or words[-5:-3] == ["PREV", "("]
        return names.edge_columns if is_edge else names.vertex_columns
    if brackets[-1:] == ["{"] and words[opened[-1] - 1] not in ("EXISTS", "COUNT", "COLLECT", "CALL"):
        if len(brackets) < 2 or words[-1] not in "{,":
            return []
        return names.edge_columns if brackets[-2] == "[" else names.vertex_columns
    if brackets and words[-1] in ":|" and "WHERE" not in words[opened[-1] :]:
        return names.labels("edges" if brackets[-1] == "[" else "vertices")
    phrases = CYPHER_PHRASES if words[0] == "CYPHER" else MATCH_PHRASES
    if rest_of_one := continuations(phrases, words[-1:]):
        return rest_of_one
    if words[0] == "CYPHER":
        from kq.planner.binding.cypher.expressions import FUNCTION_NAMES

        typed = [names.as_typed.get(each, each) for each in variables]
        names.case_sensitive.update(typed)
        return [*typed, *phrases, *FUNCTION_NAMES, "shortestPath", "allShortestPaths"]
    return [*map(str.lower, variables), *MATCH_PHRASES, *_PATH_FUNCTIONS]


def _variables(words: Words) -> dict[str, str]:
    """Each variable, with the bracket that it was declared in, or AS."""
    found: dict[str, str] = {}
    for at, (before, word) in enumerate(pairwise(words), 1):
        is_argument = before == "(" and words[at - 2].isidentifier() and words[at - 2] not in PATTERN_WORDS
        is_path = words[at + 1 : at + 2] == ["="] and before in ("MATCH", ",")
        is_declared = is_path or (before in ("(", "[", "AS") and not is_argument)
        if is_declared and word.isidentifier() and word not in PATTERN_WORDS:
            found.setdefault(word, before)
    return found


def property_graph_choices(levels: list[Words], names: Names) -> list[str]:
    """`levels` are the words of the statement, and those inside each bracket that is open."""
    statement, *inner = levels
    if not inner:
        parts = [f"{part} TABLES" for part in ("VERTEX", "EDGE")]
        return continuations(parts, statement[-1:]) or {4: parts[:1], 7: parts[1:]}.get(len(statement), [])
    start = max((at + 1 for at, word in enumerate(inner[0]) if word == ","), default=0)
    table = inner[0][start:]
    if len(inner) > 1:
        return names.columns_of(table[-1] if table[-2:-1] == ["REFERENCES"] else table[0]) if table else []
    if not table or table[-1] == "REFERENCES":
        return names.tables
    if "EDGE" not in statement[4:]:
        phrases = ["KEY", "LABEL"]
    elif table[-2:] == ["KEY", BRACKETS]:
        return ["REFERENCES"]
    else:
        phrases = ["SOURCE KEY", "DESTINATION KEY", "LABEL"]
    unused = [phrase for phrase in phrases if phrase.split()[0] not in table[1:]]
    return [] if table[-1] in ("KEY", "LABEL") else continuations(phrases, table[1:][-1:] or ["?"]) or unused
