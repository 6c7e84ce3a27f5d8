"""DRAW: fetch as much of a graph as a picture can hold, and render it."""

import numpy as np
import pyarrow as pa

from kq.engine.io.columns import distinct_names
from kq.engine.viz import coordinates, layout, routes
from kq.engine.viz.data import Data, Picture, deliver, extension_of
from kq.engine.viz.edges import MAX_LABELLED, EdgeColumns, Edges
from kq.engine.viz.figures import FIGURE_EXTENSIONS
from kq.engine.viz.groups import named_by_largest
from kq.engine.viz.page import render_page
from kq.engine.viz.scales import PALETTE, Categories, fit_colors, fit_sizes, fit_widths, hex_colors
from kq.engine.viz.scene import Scene, arranged, vertex_labels
from kq.engine.viz.still import render_still
from kq.engine.viz.vertices import JoinedVertices
from kq.grammar.sql import find_column, quote_name
from kq.notices import inform, warn
from kq.planner.plan.logical import Draw
from kq.units import counted


def draw(command: Draw, data: Data) -> Picture | None:
    extension = extension_of(command.file, (".html", *FIGURE_EXTENSIONS))
    joined = JoinedVertices(command.graph, data)
    scene = scene_of(joined, joined.add_size(command.size), joined.add_column(command.color), data, command)
    picture = deliver(
        render_page(scene) if extension == ".html" else render_still(scene, extension), command.file
    )
    if scene.vertices.num_rows < joined.statistics.vertices:
        picture_name = command.file.path if command.file else "the picture"
        warn(
            f"{command.graph.text} is too large to draw whole, so {picture_name} "
            f"shows only this: {scene.caption}. CREATE GRAPH can choose another part."
        )
    elif command.file:
        inform(f"Drew {command.graph.text} to {command.file.path}: {scene.caption}.")
    return picture


def scene_of(
    joined: JoinedVertices, size: str | None, color: str | None, data: Data, command: Draw | None = None
) -> Scene:
    """The graph, or as many of its top vertices by `size` (else degree) as the limits allow."""
    command = command or Draw(data.span, joined.graph, None, None, None)
    statistics = joined.statistics
    axes = [joined.add_coordinate(chosen, option) for chosen, option in zip(command.axes, "XY", strict=False)]
    degree = distinct_names(["degree"], joined.types)[0]
    edge_columns = EdgeColumns(statistics.edge_columns, command.width, command.edge_label)
    if command.edge_label and statistics.rows > MAX_LABELLED:
        raise command.edge_label.span.error(
            f"EDGE LABEL draws at most {MAX_LABELLED} edges, and {joined.graph.text} has {statistics.rows:,}",
            "Draw a part, such as (g AROUND v) or (g EDGES WHERE … DROP ISOLATED). "
            "Without EDGE LABEL, an HTML page shows an edge's values on hover.",
        )
    most = coordinates.MAX_VERTICES if axes else layout.MAX_VERTICES
    vertices, edges = _top_part(joined, size, degree, edge_columns, most, data)
    ranked_by = size or "degree"
    edge_count = counted(len(edges.ends), "directed edge" if statistics.directed else "edge")
    if vertices.num_rows < statistics.vertices:
        part = f"the top {vertices.num_rows:,} of {statistics.vertices:,} vertices"
        caption = f"{part} by {ranked_by}, and their {edge_count}"
    else:
        caption = f"{counted(statistics.vertices, 'vertex', 'vertices')} and {edge_count}"
    ranks = vertices[size or degree].combine_chunks()
    if axes:
        positions, placed_by = coordinates.placed(vertices, axes, command)
        caption += f", {placed_by}"
        sizes = coordinates.clear_of_edges(fit_sizes(ranked_by, ranks), positions[edges.ends], bool(size))
        radii = sizes.radii(ranks)
    else:
        sizes = fit_sizes(ranked_by, ranks, crowd=len(np.unique(edges.ends)))
        positions, radii = arranged(edges, sizes.radii(ranks), data.task.runner)
    bends = None
    if edges.labels is not None:
        bends = routes.bends_of(edges.ends, positions, radii, lane=1.6 * edges.label_size)
        positions = routes.with_room_for_curves(positions, edges.ends, bends)
    labels = vertex_labels(vertices)
    color_scale, colors = None, [PALETTE[0]] * vertices.num_rows
    if color:
        values = vertices[color].combine_chunks()
        color_scale = fit_colors(color, values, command.categories)
        if isinstance(color_scale, Categories):
            color_scale = named_by_largest(color_scale, joined, vertices, labels, data)
        colors = hex_colors(color_scale.colors(values))
    return Scene(
        title=joined.graph.text if command.title is None else command.title,
        caption=caption,
        vertices=vertices.drop_columns(degree) if find_column("degree", joined.types) else vertices,
        labels=labels,
        label_count=command.labels,
        edges=edges,
        directed=statistics.directed,
        positions=positions,
        axes=axes,
        bends=bends,
        radii=radii,
        colors=colors,
        size_scale=sizes,
        color_scale=color_scale,
        width_scale=fit_widths(*edges.width) if edges.width else None,
    )


def _top_part(
    joined: JoinedVertices, size: str | None, degree: str, columns: EdgeColumns, most: int, data: Data
) -> tuple[pa.Table, Edges]:
    """The vertices in rank order with their degrees, and the edges between them."""
    ends = (
        "source, target" if joined.statistics.directed else "least(source, target), greatest(source, target)"
    )
    keys = [f"{quote_name(column)} DESC NULLS LAST" for column in (size, degree) if column]
    order = ", ".join([*keys, "id"])
    selected = columns.selected()
    steps = f"""
        WITH kq_drawn (source, target, {", ".join(selected)}) AS (
            SELECT {ends}, {", ".join(selected.values())} FROM {quote_name(joined.graph.key)}.edges
            {"WHERE source <> target GROUP BY 1, 2" if columns.merges else ""}
        ), kq_simple AS (
            SELECT {"" if columns.merges else "DISTINCT"} source, target FROM kq_drawn WHERE source <> target
        ), kq_ends AS (
            SELECT source AS id FROM kq_simple UNION ALL SELECT target AS id FROM kq_simple
        ), kq_degrees AS (
            SELECT id, count(*) AS n FROM kq_ends GROUP BY id
        ), kq_all AS (
            SELECT j.*, coalesce(d.n, 0) AS {quote_name(degree)}
            FROM ({joined.query}) AS j LEFT JOIN kq_degrees AS d ON j.id = d.id
        ), kq_top AS (
            SELECT * FROM kq_all ORDER BY {order} LIMIT {most}
        )"""
    vertices = data.fetch(f"{steps} SELECT * FROM kq_top ORDER BY {order}")
    pairs = data.fetch(f"""
        {steps}, kq_ranks AS (SELECT id, row_number() OVER (ORDER BY {order}) - 1 AS place FROM kq_top)
        SELECT a.place AS first_end, b.place AS second_end, {", ".join(selected)}
        FROM kq_drawn AS e JOIN kq_ranks AS a ON e.source = a.id JOIN kq_ranks AS b ON e.target = b.id
        ORDER BY {", ".join(["greatest(a.place, b.place), a.place, b.place", *columns.order()])}
        LIMIT {layout.MAX_EDGES + 1}
    """)
    edges = np.column_stack([np.asarray(column, np.int64) for column in pairs.columns[:2]])
    if len(edges) > layout.MAX_EDGES:
        kept = int(edges[-1].max())
        vertices, edges = vertices[:kept], edges[edges.max(axis=1) < kept]
    return vertices, columns.read(edges, pairs[: len(edges)])
