"""What the dialects of Neo4j and KONECT ask of a load on Spark."""

from collections.abc import Sequence
from dataclasses import replace

from kq.engine.backends.spark.graph.supersteps import Supersteps
from kq.engine.backends.spark.reading.files import File, open_file
from kq.engine.backends.spark.reading.frames import ENDS, Read
from kq.engine.backends.spark.reading.sides import with_kinds, with_prefixes
from kq.engine.backends.spark.reading.spellings import with_joined_ends
from kq.engine.backends.spark.tables.column_types import with_text
from kq.engine.backends.spark.tables.literals import text_literal
from kq.engine.io.columns import check_column_count, name_key
from kq.engine.io.readers.delimited.layout import Layout
from kq.engine.io.readers.delimited.whole_file import misnumbered_notice, prefix_notice
from kq.engine.io.readers.neo4j.headers import may_be_header_file, names_neo4j_ids
from kq.engine.io.readers.sources import source_from
from kq.planner.specs.loading import ReadOptions


def has_header_files(steps: Supersteps, files: Sequence[File], options: ReadOptions) -> bool:
    """Whether these are a Neo4j import whose rows take their headers from other files."""
    for file in files if len(files) > 1 else ():
        if may_be_header_file(file.path, file.size):
            with open_file(steps.cluster.files, file) as opened, source_from(opened, file.path) as source:
                if names_neo4j_ids(source, options):
                    return True
    return False


def can_stack(layouts: Sequence[Layout], options: ReadOptions) -> bool:
    """Whether the rows of these files can be read apart, and put one below another."""
    if any(
        layout.is_dynamic or list(map(name_key, layout.names)).count(":startid") > 1 for layout in layouts
    ):
        return False
    if len(layouts) < 2:
        return True
    if options.bipartite and layouts[0].purpose == "edges" and len({each.end_names for each in layouts}) > 1:
        return False
    has_rules = any(each.direction_column or each.id_prefixes or each.declared_vertices for each in layouts)
    return not has_rules and len({(layout.directed, layout.id_spaces) for layout in layouts}) == 1


def with_stated_names(read: Read, options: ReadOptions, partitions: int) -> Read:
    """Apply COLUMNS to typed rows, whose last few columns may be those of a partition."""
    if options.columns is None:
        return read
    names = read.rows.columns
    check_column_count(options.columns, len(names) - partitions, read.places[0][0])
    return read.chosen(enumerate([*options.columns, *names[len(options.columns) :]]))


def with_kinds_of_id(steps: Supersteps, read: Read, layout: Layout, path: str, text_ids: bool) -> Read:
    """Add the vertices that KONECT's header counts, and keep apart sources and targets of different kinds."""
    if layout.id_spaces and layout.id_prefixes and not text_ids:
        read = with_joined_ends(steps, read)
    edges, counts, notices = read.rows, layout.declared_vertices, list(read.notices)
    if counts and not _is_numbered(read, counts):
        notices.append(misnumbered_notice(layout, path))
        counts = None
    sides = [steps.sql(f"SELECT id FROM range(1, {count + 1})") for count in counts or ()]
    sources, targets = (edges.selectExpr(f"string({end})") for end in ENDS)
    if layout.id_prefixes and (sides or not sources.intersect(targets).isEmpty()):
        edges, prefixes = with_prefixes(edges, layout.id_prefixes), map(text_literal, layout.id_prefixes)
        sides = [ids.selectExpr(f"concat({p}, id) AS id") for p, ids in zip(prefixes, sides, strict=False)]
        sides = sides and [sides[0].union(sides[1])]
        notices.append(prefix_notice(layout.id_prefixes))
    vertices = Read(sides[0], max(counts)) if counts else read.vertices
    has_id_spaces = any(layout.id_spaces or ())
    return replace(read, rows=edges, notices=notices, vertices=vertices, has_id_spaces=has_id_spaces)


def _is_numbered(read: Read, counts: tuple[int, int]) -> bool:
    if any(kind != "bigint" for _, kind in read.rows.dtypes[:2]):
        return False
    within = (f"{end} BETWEEN 1 AND {count}" for end, count in zip(ENDS, counts, strict=True))
    return read.rows.where(f"NOT ({' AND '.join(within)})").isEmpty()


def all_vertices(edges: Read, listed: Read | None) -> Read | None:
    """The listed vertices, and those that only the file of edges has."""
    if listed is None or edges.vertices is None:
        return listed or edges.vertices
    rows, counted = listed.rows, edges.vertices.rows
    if edges.kinds:
        rows = with_kinds(rows, edges.kinds, listed.places[0][0] if listed.places else "VERTICES")
    if rows.dtypes[0] != counted.dtypes[0]:
        rows, counted = with_text(rows, ["id"]), with_text(counted, ["id"])
    others = counted.join(rows.select("id"), "id", "left_anti")
    return replace(listed, rows=rows.unionByName(others, allowMissingColumns=True))
