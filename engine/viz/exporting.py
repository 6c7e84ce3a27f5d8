"""EXPORT: stream a graph, with tables joined to its vertices, into one of the writers."""

import re
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from importlib.util import find_spec

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kq.engine.io.files.protection import check_overwrite
from kq.engine.io.writers.destinations import exists, output_file
from kq.engine.io.writers.dot import write_dot
from kq.engine.io.writers.gexf import Viz, write_gexf
from kq.engine.io.writers.graphml import write_graphml
from kq.engine.io.writers.node_link import write_node_link
from kq.engine.io.writers.tables import TABLE_EXTENSIONS, write_rows
from kq.engine.viz import layout
from kq.engine.viz.data import Data, extension_of
from kq.engine.viz.drawing import scene_of
from kq.engine.viz.scales import HEIGHT, WIDTH, fit_colors, fit_sizes, rgb
from kq.engine.viz.vertices import JoinedVertices
from kq.grammar.sql import literal, quote_name
from kq.notices import inform, warn
from kq.planner.plan.logical import Export, File


def export(command: Export, data: Data) -> None:
    extension = extension_of(command.file, (".gexf", ".graphml", ".json", ".dot", ".gv", *TABLE_EXTENSIONS))
    joined = JoinedVertices(command.graph, data)
    for table in command.joined:
        joined.add_table(table)
    size, color = joined.add_size(command.size), joined.add_column(command.color)
    if (size or color) and extension != ".gexf":
        warn("Only GEXF holds sizes and colours, so SIZE and COLOR just add their columns.")

    statistics = joined.statistics
    vertices = data.stream(f"{joined.query} ORDER BY v.id")
    edges = data.stream(f"SELECT * FROM {quote_name(command.graph.key)}.edges")
    if extension in TABLE_EXTENSIONS:
        _write_tables(command.file, extension, vertices, edges, joined, data)
        return
    write: Callable[..., None]
    if extension == ".gexf":
        write = partial(write_gexf, viz_of=_viz(joined, size, color, data))
    elif extension == ".json":
        write = partial(write_node_link, multigraph=statistics.duplicates > 0 or statistics.self_loops > 1)
    else:
        write = write_graphml if extension == ".graphml" else write_dot
    with output_file(command.file.path) as file:
        write(file, vertices, edges, statistics.directed)
    inform(f"Wrote {command.graph.text} to {command.file.path}.")


def _write_tables(
    main: File,
    extension: str,
    vertices: pa.RecordBatchReader,
    edges: pa.RecordBatchReader,
    joined: JoinedVertices,
    data: Data,
) -> None:
    """The edges, and in a companion file the vertices, if the edges do not tell all there is to them."""
    directed = joined.statistics.directed
    schema = edges.schema.with_metadata({"kq.directed": str(directed).lower()})
    tables = {main.path: pa.RecordBatchReader.from_batches(schema, edges)}
    load = f"LOAD GRAPH {_as_typed(joined.graph.text)} FROM {literal(main.path)} "
    load += "DIRECTED" if directed else "UNDIRECTED"
    if len(joined.types) > 1 or _has_isolated_vertices(joined, data):
        companion = re.sub(rf"(?is)^.*(?=\{extension})", r"\g<0>.vertices", main.path)
        _check_companion(companion, main)
        tables[companion] = vertices
        load += f" VERTICES {literal(companion)}"
    with ExitStack() as files:  # Neither file appears until both are written.
        for name, rows in tables.items():
            file = files.enter_context(output_file(name))
            write_rows(rows, file, extension, spreadsheet_safe=data.task.settings.spreadsheet_safe)
            file.flush()
    # Only Parquet records direction, and LOAD does not look for a companion.
    is_whole = len(tables) == 1 and (extension == ".parquet" or not directed)
    (inform if is_whole else warn)(f"Wrote {' and '.join(tables)}. Load the graph back with: {load}")


def _check_companion(companion: str, main: File) -> None:
    """The statement does not name this file, so it may replace only one that an earlier EXPORT left."""
    check_overwrite(companion, main.replace)
    if exists(companion) and not exists(main.path):
        raise main.span.error(
            f"The vertices would go to '{companion}', which exists without '{main.path}'",
            "Move that file away, or export under another name.",
        )


def _viz(
    joined: JoinedVertices, size: str | None, color: str | None, data: Data
) -> Callable[[pa.RecordBatch], Viz]:
    """The look that DRAW would give. The scales need their whole column, but the rest stays streamed."""
    if not (size or color):
        return lambda batch: Viz()

    def column(name: str) -> pa.Array:
        return data.fetch(f"SELECT {quote_name(name)} FROM ({joined.query}) AS j")[0].combine_chunks()

    statistics = joined.statistics
    if (
        statistics.vertices <= layout.MAX_VERTICES
        and statistics.edges <= layout.MAX_EDGES
        and find_spec("igraph")
    ):
        scene = scene_of(joined, size, color, data)
        colors, positions = rgb(*scene.colors), scene.positions - [WIDTH / 2, HEIGHT / 2]

        def laid_out(batch: pa.RecordBatch) -> Viz:
            rows = np.asarray(pc.index_in(batch["id"], scene.vertices["id"].combine_chunks()))
            return Viz(scene.radii[rows], colors[rows], positions[rows])

        return laid_out

    inform("The file has no positions, so run a layout in Gephi.")
    sizes = fit_sizes(size, column(size)) if size else None
    palette = fit_colors(color, column(color)) if color else None
    return lambda batch: Viz(
        sizes.radii(batch[size]) if sizes else None,
        palette.colors(batch[color]) if palette else None,
    )


def _has_isolated_vertices(joined: JoinedVertices, data: Data) -> bool:
    edges = f"{quote_name(joined.graph.key)}.edges"
    ends = f"SELECT source FROM {edges} UNION SELECT target FROM {edges}"
    return data.value(f"SELECT count(*) FROM ({ends}) AS kq_ends") != joined.statistics.vertices


def _as_typed(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z_]\w*", name) else quote_name(name)
