"""Measures that compare a graph with its attributes, with a law, or with chance."""

from collections.abc import Mapping

from kq.planner.specs.algorithm import BROADCAST_ONLY, SEED, Algorithm, ColumnType
from kq.planner.specs.operands import Grouping, InputTable
from kq.planner.specs.options import Option, Options, OptionType, flag


class AssortativityOptions(Options):
    by = Option[Grouping]("BY", OptionType.GROUPING, "Each vertex's category or number.", required=True)
    numeric = flag("NUMERIC", "Correlate the values as numbers.")


ASSORTATIVITY = Algorithm(
    "ASSORTATIVITY",
    AssortativityOptions,
    meaning="Newman's coefficient, from -1 to 1, of how much edges join vertices that are alike.",
    example="ASSORTATIVITY BY (DEGREES) NUMERIC",
    columns={"assortativity": ColumnType.NUMBER},
)


class AgreementOptions(Options):
    first = Option[Grouping]("BETWEEN", OptionType.GROUPING, "One grouping of the vertices.", required=True)
    second = Option[Grouping]("AND", OptionType.GROUPING, "The other.", required=True)


AGREEMENT = Algorithm(
    "AGREEMENT",
    AgreementOptions,
    meaning="The normalized mutual information and the adjusted Rand index of two groupings.",
    example="AGREEMENT BETWEEN (LEIDEN) AND (KCORE)",
    columns={"nmi": ColumnType.NUMBER, "ari": ColumnType.NUMBER},
)


class PowerLawOptions(Options):
    def columns_from(self, table: InputTable, own: Mapping[str, str]) -> dict[str, str]:
        self.fitted(table)
        return dict(own)

    def fitted(self, table: InputTable) -> str:
        """The first column after `id`, or else the first."""
        names = list(table.columns)
        after = next((at + 1 for at, name in enumerate(names) if name.lower() == "id"), 0)
        name = names[after % len(names)]
        if name not in table.numeric or name.lower() == "id":
            raise table.span.error(
                f"POWER LAW needs numbers in the first column after id, and {table.name} has {name}",
                "Choose the column with OF (SELECT column FROM …).",
            )
        return name


POWER_LAW = Algorithm(
    "POWER LAW",
    PowerLawOptions,
    meaning="The power law that best fits the upper tail of a table's first column after `id`.",
    example="POWER LAW OF (DEGREES)",
    columns={
        "alpha": ColumnType.NUMBER,
        "xmin": ColumnType.NUMBER,
        "tail": ColumnType.INTEGER,
        "ks": ColumnType.NUMBER,
    },
    of_table=True,
    strategies=BROADCAST_ONLY,
)


class RewiringOptions(Options):
    seed = SEED


REWIRED = Algorithm(
    "REWIRED",
    RewiringOptions,
    meaning="A random simple graph with the same degrees, in and out.",
    example="SUMMARY OF (g REWIRED SEED 1)",
    columns={"source": ColumnType.VERTEX, "target": ColumnType.VERTEX},
    order=("source", "target"),
    gives_graph=True,
    strategies=BROADCAST_ONLY,
    bytes_per_vertex=96,
    bytes_per_arc=64,
)
