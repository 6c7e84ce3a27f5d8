"""Matches inserted columns to a target's, by name, and converts their values to its types."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from kq.engine.io.readers.values.stated_types import does_not_fit
from kq.grammar.sql import quote_name
from kq.planner.plan.statistics import has_id_name, is_integer_type, is_numeric_type
from kq.planner.specs.loading import ReadOptions

NO_TYPE = '"NULL"'  # Of a column with no values.
# The first row of a query in DuckDB's SQL, or None.
First: TypeAlias = Callable[[str], tuple[Any, ...] | None]
Columns: TypeAlias = Mapping[str, str]


def reading_as(options: ReadOptions, columns: Columns) -> ReadOptions:
    """Options that read text as the target's types, so that 007 and 1.50 reach a text column as typed."""
    known = {
        name.casefold(): kind
        for name, kind in columns.items()
        if name.casefold() not in options.stated_types and (kind in ("VARCHAR", "BOOLEAN") or _family(kind))
    }
    return replace(options, types=(*options.types, *known.items()), inherited=frozenset(known))


@dataclass(frozen=True)
class Matched:
    """One stored table, and the rows that it is to take."""

    stored: str  # As SQL names them.
    added: str
    before: Columns
    given: Mapping[str, tuple[str, str]]  # By a column's name in `after`, its name and type in `added`.
    after: Columns

    @classmethod
    def of(cls, stored: str, before: Columns, added: str, columns: Columns) -> "Matched":
        names = {name.lower(): name for name in before}
        given = {names.get(name.lower(), name): (name, kind) for name, kind in columns.items()}
        typed = {name: kind for name, (_, kind) in given.items() if _is_open(before.get(name, NO_TYPE), kind)}
        return cls(stored, added, before, given, {**before, **typed})

    def with_type(self, kind: str, *names: str) -> "Matched":
        return replace(self, after={**self.after, **dict.fromkeys(names, kind)})

    @property
    def new_rows(self) -> str:
        return self._select(self.added, self.given)

    @property
    def old_rows(self) -> str:
        return self._select(self.stored, {name: (name, kind) for name, kind in self.before.items()})

    def check(self, first: First, place: str, id_hint: str = "") -> None:
        """Stop at a value that its column's type would change or lose."""
        for name, (written, kind) in self.given.items():
            wanted, value = self.after[name], quote_name(written)
            if kind not in (wanted, NO_TYPE) and wanted != "VARCHAR":
                fits = _fits(value, kind, wanted, has_id_name(name))
                misfits = f"FROM {self.added} WHERE {value} IS NOT NULL AND NOT coalesce({fits}, false)"
                if found := first(f"SELECT {value} {misfits} LIMIT 1"):
                    raise does_not_fit(str(found[0]), name, wanted, place, id_hint * has_id_name(name))

    def alterations(self, table: str) -> Iterator[str]:
        for name, kind in self.after.items():
            if name not in self.before:
                yield f"ALTER TABLE {table} ADD COLUMN {quote_name(name)} {kind}"
            elif kind != self.before[name]:
                yield f"ALTER TABLE {table} ALTER COLUMN {quote_name(name)} TYPE {kind}"

    def _select(self, table: str, present: Mapping[str, tuple[str, str]]) -> str:
        items = []
        for name, wanted in self.after.items():
            written, kind = present.get(name, ("", NO_TYPE))
            value = "NULL" if kind == NO_TYPE else quote_name(written)
            items.append(f"{value if kind == wanted else f'CAST({value} AS {wanted})'} AS {quote_name(name)}")
        return f"SELECT {', '.join(items)} FROM {table}"


def _is_open(kind: str, given: str) -> bool:
    """Whether a column has had no values that would fix its type, or a list no items."""
    return kind == NO_TYPE or (kind == f"{NO_TYPE}[]" and given.endswith("[]"))


def _family(kind: str) -> str:
    if is_numeric_type(kind):
        return "number"
    return (
        "moment" if kind in ("DATE", "TIMESTAMP", "TIMESTAMP WITH TIME ZONE") else "time" * (kind == "TIME")
    )


def _fits(value: str, kind: str, wanted: str, is_id: bool) -> str:
    families = {_family(kind), _family(wanted)}
    if len(families) == 2 and all(families):
        return "false"  # Spark would take a number for seconds.
    cast = f"TRY_CAST({value} AS {wanted})"
    is_float = wanted in ("FLOAT", "DOUBLE")
    if kind != "VARCHAR":
        # A fraction may be rounded to a float, as it is when it is read from text.
        if is_float and is_numeric_type(kind) and not is_integer_type(kind):
            return f"{cast} IS NOT NULL"
        return f"TRY_CAST({cast} AS {kind}) = {value}"
    if is_id:
        # 007 is not 7, but 7.0 is, as in a load that meets both.
        return f"{value} IN (CAST({cast} AS VARCHAR), CAST({cast} AS VARCHAR) || '.0')"
    item = wanted.rstrip("[]")
    if is_numeric_type(item) and item not in ("FLOAT", "DOUBLE"):
        reals = wanted.replace(item, "DOUBLE")
        return f"CAST({cast} AS {reals}) = TRY_CAST({value} AS {reals})"
    if wanted in ("TIMESTAMP", "TIMESTAMP_S", "TIMESTAMP_MS"):
        # The cast would drop an offset, or round the seconds.
        return f"CAST({cast} AS TIMESTAMPTZ) = TRY_CAST({value} AS TIMESTAMPTZ)"
    if wanted == "DATE":
        return f"CAST({cast} AS TIMESTAMP) = TRY_CAST({value} AS TIMESTAMP)"
    return f"{cast} IS NOT NULL"
