"""Plans INTO."""

from kq.errors import suggest
from kq.grammar.names import Name
from kq.grammar.sql import find_column
from kq.planner.plan import logical
from kq.planner.plan.operators import Relation, Write
from kq.planner.plan.statistics import is_integer_type

# Beside the integers, the types that both back ends spell alike in a folder's name.
_KEY_TYPES = ("VARCHAR", "BOOLEAN", "DATE", "TIMESTAMP", "DECIMAL(38,0)")


def plan_write(command: logical.Write, rows: Relation) -> Write:
    into, chosen = command.into, set()
    for name in () if isinstance(into, Name) else into.partition_by:
        if (column := find_column(name, rows.columns)) is None:
            known = f"The columns are {', '.join(rows.columns)}."
            raise into.span.error(
                f"There is no column {name} to partition by", suggest(name, rows.columns, known)
            )
        if column in chosen:
            raise into.span.error(f"PARTITION BY names {name} twice")
        chosen.add(column)
        if len(chosen) == len(rows.columns):
            raise into.span.error("PARTITION BY must leave a column for the parts to hold")
        kind = rows.columns[column]
        if isinstance(into, logical.File) and not (is_integer_type(kind) or kind in _KEY_TYPES):
            raise into.span.error(
                f"Cannot partition by {name}, which is {kind}",
                "CAST it to an integer, text, a boolean, a DATE or a TIMESTAMP.",
            )
        if name.startswith("."):
            raise into.span.error(
                f"Cannot partition by {name}: its folders would be hidden", "Rename it with AS."
            )
    return Write(command.span, rows, into)
