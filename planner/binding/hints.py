"""Better advice for errors that come from a misreading of the language, which only the whole statement shows."""

import re
from collections.abc import Collection

from kq.errors import Error, suggest
from kq.grammar.names import GraphScan
from kq.planner.plan import logical
from kq.planner.plan.inspection import find
from kq.planner.plan.statistics import Schemas
from kq.planner.specs.families import ALGORITHM_NAMES


def with_advice(error: Error, command: logical.Command, schemas: Schemas) -> Error:
    """The error with a better hint, or else as it is. `command` names its graphs."""
    message, hint = error.message, error.hint
    if found := re.fullmatch(r"There is no column called (.+)", message):
        hint = _for_a_column(found[1], error, command, schemas) or hint
    elif found := re.fullmatch(r'Referenced table "(.+)" not found', message):
        if "kq_" in hint:
            message, hint = f"There is no table called {found[1]} here", "Name the result's columns alone."
        is_defined = re.search(rf"(?i)\b{re.escape(found[1])}\b(?!\.)", command.span.text)
        if is_defined and find(command, logical.Subquery):
            hint = "An analysis in brackets is computed once, so it cannot see the outer query's columns."
    elif (found := re.fullmatch(r".+ has no vertex '(\w+)'", message)) and found[1].lower() in schemas.tables:
        hint = f"For the ids in the table {found[1]}, write (SELECT id FROM {found[1]})."
    is_same = (message, hint) == (error.message, error.hint)
    return error if is_same else Error(message, error.place, hint, error.excerpt)


def _for_a_column(name: str, error: Error, command: logical.Command, schemas: Schemas) -> str:
    if name.upper() in ALGORITHM_NAMES and re.search(rf"\(\s*{re.escape(name)}\s*\)", command.span.text):
        return f"Here ({name}) alone reads a column. For the analysis, name its graph: ({name} OF g)."
    return "" if error.hint.startswith("Did you mean") else suggest(name, _attributes(command, schemas))


def _attributes(command: logical.Command, schemas: Schemas) -> Collection[str]:
    """What the WHERE and ORDER BY of its analyses may name, beside their own columns."""
    names = []
    for query in find(command, logical.Analyses):
        prefixes = [""] if "id" in query.first.spec.columns else ["source_", "target_"]
        for scan in find(query.first.subject, GraphScan):
            if (query.where or query.order) and scan.key in schemas.graphs:
                attributes = list(schemas.graphs[scan.key].vertex_columns)[1:]
                names += [prefix + attribute for attribute in attributes for prefix in prefixes]
    return names
