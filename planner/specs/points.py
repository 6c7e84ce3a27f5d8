"""The options of KMEANS, whose columns depend on its table."""

import re
from collections.abc import Iterable, Mapping, Sequence

from kq.errors import suggest
from kq.planner.specs.algorithm import SEED
from kq.planner.specs.operands import ID_COLUMNS, InputTable
from kq.planner.specs.options import Option, Options, OptionType, flag

# Labels that happen to be numbers. A result adds a suffix to a name that is taken.
_ID_NAME = re.compile(rf"({'|'.join(ID_COLUMNS)}|cluster|.*[_ ]id)(_\d+)?", re.IGNORECASE)
_VECTOR = re.compile(r"(FLOAT|DOUBLE)\[\d*\]")


def is_vector_type(kind: str) -> bool:
    return bool(_VECTOR.fullmatch(kind))


class KMeansOptions(Options):
    k = Option[int]("K", OptionType.INTEGER, "The number of clusters.", required=True, above=0)
    columns = Option[tuple[str, ...] | None](
        "COLUMNS",
        OptionType.NAMES,
        "The coordinates. By default, the vectors and the numbers that are no ids.",
    )
    standardized = flag("STANDARDIZED", "Scale each column to mean 0 and deviation 1 first.")
    seed = SEED
    columns_before = "<the table's columns>"

    def columns_from(self, table: InputTable, own: Mapping[str, str]) -> dict[str, str]:
        return {
            **dict(zip(names_beside(list(table.columns), own), table.columns.values(), strict=True)),
            **own,
        }

    def coordinates(self, table: InputTable) -> list[str]:
        """The columns to cluster by, as the table spells them."""
        types, span = table.columns, self.spans.get(KMeansOptions.columns.name, table.span)
        usable = [name for name in types if name in table.numeric or is_vector_type(types[name])]
        names: list[str] = []
        for written in self.columns or ():
            name = next(
                (
                    each
                    for each in (written, *types)
                    if each in types and each.casefold() == written.casefold()
                ),
                None,
            )
            if name is None:
                hint = suggest(written, types, f"Its columns are {', '.join(types)}.")
                raise span.error(f"{table.name} has no column {written}", hint)
            if name in names:
                raise span.error(f"COLUMNS names {name} twice")
            if name not in usable:
                held = "text" if types[name] == "VARCHAR" else types[name]
                raise span.error(
                    f"KMEANS needs numeric columns, but {name} holds {held}",
                    "Leave it out, or CAST it to DOUBLE in a SELECT … INTO first.",
                )
            names.append(name)
        if not names:
            names = [name for name in usable if name not in table.ids and not _ID_NAME.fullmatch(name)]
            if not names:
                raise span.error(
                    f"{table.name} has no numeric column to cluster by",
                    f"Its columns are {', '.join(types)}. A column of ids counts only if COLUMNS names it.",
                )
        return names


class CentersOptions(KMeansOptions):
    centers = flag("CENTERS", "One row for each cluster.")
    columns_before, columns_after = "", "<the coordinates>"

    def columns_from(self, table: InputTable, own: Mapping[str, str]) -> dict[str, str]:
        names = self.coordinates(table)
        types = ("DOUBLE[]" if is_vector_type(table.columns[name]) else "DOUBLE" for name in names)
        return {**own, **dict(zip(names_beside(names, own), types, strict=True))}


def names_beside(names: Sequence[str], added: Iterable[str]) -> list[str]:
    """The table's column names, with a suffix on any that a column of the result would hide."""
    hidden = set(added)
    taken = hidden | {name.lower() for name in names}
    kept = []
    for name in names:
        if name.lower() in hidden:
            spares = (f"{name}_{number}" for number in range(1, len(taken) + 1))
            name = next(spare for spare in spares if spare.lower() not in taken)
        kept.append(name)
    return kept
