"""Where each vertex goes, by igraph's Fruchterman-Reingold layout.

One force layout turns a large graph into a hairball, and takes long. So each community of a large
component is laid out in a disc of its own, and the discs by the edges between them. No single call into
igraph then runs for long, which keeps Ctrl-C working.
"""

import random
from typing import Any

import numpy as np
from numpy.typing import NDArray

from kq.engine.viz.scales import HEIGHT, WIDTH
from kq.errors import missing_extra
from kq.udfs.community.leiden import find_communities
from kq.udfs.primitives.graph import build_graph
from kq.udfs.runtime.jobs import Runner

Points = NDArray[np.float64]

MAX_VERTICES = 20_000
MAX_EDGES = 200_000
_MAX_IN_ONE_PIECE = 400
_MESH_DEGREE = 20
_NEGATIVE_PULL = 0.03  # So that a negative edge is long, and does not draw its ends into one group.
_ASPECT = WIDTH / HEIGHT
_LABEL = "Laying out"
_PAIR_BUDGET = 1e8  # Repulsions that one call into igraph may compute.
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def lay_out(
    vertex_count: int, edges: NDArray[np.int64], is_negative: NDArray[np.bool_], runner: Runner
) -> Points:
    """The same positions on every run, about 2 apart and wider than tall."""
    try:
        import igraph
    except ImportError as error:
        raise missing_extra("DRAW", "plot") from error
    pulls = np.where(is_negative, _NEGATIVE_PULL, 1.0).tolist()
    graph = igraph.Graph(vertex_count, edges.tolist(), edge_attrs={"pull": pulls}).simplify(
        combine_edges="min"
    )
    components = sorted(graph.connected_components(), key=len, reverse=True)
    igraph.set_random_number_generator(random.Random(0))
    try:
        pieces = [_component(graph.induced_subgraph(members), runner) for members in components]
    finally:
        igraph.set_random_number_generator(random)
    positions = np.zeros((vertex_count, 2))
    for members, piece in zip(components, _packed(pieces), strict=True):
        positions[members] = piece
    return positions


def pushed_apart(centres: Points, radii: NDArray[np.float64]) -> Points:
    """Move discs until they barely overlap, the small ones furthest. Takes memory for every pair."""
    centres = centres.copy()
    yields = radii[None, :] ** 2 / (radii[:, None] ** 2 + radii[None, :] ** 2)
    np.fill_diagonal(yields, 0)
    for _ in range(150):
        offsets = centres[:, None] - centres[None, :]
        distances = np.hypot(offsets[..., 0], offsets[..., 1]) + 1e-9
        pushes = yields * np.maximum(radii[:, None] + radii[None, :] - distances, 0)
        if pushes.max(initial=0) < 0.01 * radii.min(initial=1):
            break
        centres += 0.5 * np.einsum("ij,ijk->ik", pushes / distances, offsets)
    return centres


def off_the_edges(centres: Points, radii: NDArray[np.float64], edges: NDArray[np.int64]) -> Points:
    """Move discs off the edges that pass through them, which would seem to end there."""
    centres, (sources, targets) = centres.copy(), edges.T
    vertices = np.arange(len(centres))[:, None]
    is_other = (vertices != sources) & (vertices != targets)
    for _ in range(60):
        along = centres[targets] - centres[sources]
        lengths = np.hypot(*along.T) + 1e-9
        across = along[:, ::-1] * [1, -1] / lengths[:, None]
        offsets = centres[:, None] - centres[sources]
        shares, sides = (offsets * along).sum(axis=2) / lengths**2, (offsets * across).sum(axis=2)
        depths = np.maximum(radii[:, None] - np.abs(sides), 0) * (is_other & (shares > 0) & (shares < 1))
        if depths.max(initial=0) < 0.5:
            break
        moves = np.copysign(depths, sides) @ across
        centres = pushed_apart(
            centres + 0.5 * moves / np.maximum((depths > 0).sum(axis=1), 1)[:, None], radii
        )
    return centres


def _component(graph: Any, runner: Runner) -> Points:
    """A connected graph, centred on the origin."""
    if graph.vcount() > _MAX_IN_ONE_PIECE:
        communities = _communities(graph, runner)
        if 1 < len(communities) <= _MAX_IN_ONE_PIECE:
            points = _by_community(graph, communities, runner)
            return _lying_flat(
                _healed(graph, points, runner) if graph.maxdegree() <= _MESH_DEGREE else points
            )
    runner.advance(_LABEL, 0, None)
    return _lying_flat(_disc(graph, evenness=0.25))


def _communities(graph: Any, runner: Runner) -> Any:
    """kq's Leiden communities, as igraph's clustering."""
    from igraph import VertexClustering

    sources, targets = np.array(graph.get_edgelist()).T
    labels = find_communities(build_graph(graph.vcount(), sources, targets, directed=False), runner).labels
    return VertexClustering(graph, np.unique(labels, return_inverse=True)[1].tolist())


def _by_community(graph: Any, communities: Any, runner: Runner) -> Points:
    between = communities.cluster_graph(combine_edges="sum")
    centres = np.array(between.layout_fruchterman_reingold(weights=np.sqrt(between.es["pull"]).tolist()))
    centres -= centres.mean(axis=0)
    centres *= 0.4 * np.sqrt(graph.vcount()) / centres.std()
    centres = pushed_apart(centres, 1.1 * np.sqrt(communities.sizes()) + 1)

    homes: Points = centres[communities.membership]
    sources, targets = np.array(graph.get_edgelist()).T
    pulls = np.zeros_like(homes)
    np.add.at(pulls, sources, homes[targets] - homes[sources])
    np.add.at(pulls, targets, homes[sources] - homes[targets])

    for members in communities:
        runner.advance(_LABEL, 0, None)
        disc = _disc(graph.induced_subgraph(members), evenness=0.6)
        # Turn the disc so that its vertices face their neighbours outside (orthogonal Procrustes).
        left, _, right = np.linalg.svd(disc.T @ pulls[members])
        homes[members] += disc @ left @ right
    return homes


def _healed(graph: Any, points: Points, runner: Runner) -> Points:
    """Close the gaps between discs. In a mesh or a road network they would show groups that are not there."""
    for heat in (3, 2.5, 2, 1.5, 1):
        runner.advance(_LABEL, 0, None)
        seed = points.tolist()
        points = np.array(graph.layout_fruchterman_reingold(seed=seed, niter=30, start_temp=heat, grid=True))
    return np.asarray(points * np.sqrt(graph.vcount()) / 2 / points.std(axis=0).mean())


def _disc(graph: Any, evenness: float) -> Points:
    """A force layout in a disc of radius √n, with its dense middle opened up by `evenness`, from 0 to 1."""
    count = graph.vcount()
    ranks = np.argsort(np.argsort(-np.array(graph.degree()), kind="stable"))
    if count <= 2:
        return np.array([[0.0, 0.0]] if count == 1 else [[-1.0, 0.0], [1.0, 0.0]])
    points = _sunflower(ranks)
    rounds = min(int(_PAIR_BUDGET / count**2), 20 * count, 1000 if count < 100 else 300)
    if rounds >= 10:
        start = (
            graph.layout_kamada_kawai(maxiter=20 * count) if count <= _MAX_IN_ONE_PIECE else points.tolist()
        )
        points = np.array(
            graph.layout_fruchterman_reingold("pull", seed=list(start), niter=rounds, grid=False)
        )
    points -= points.mean(axis=0)
    distances = np.hypot(*points.T) + 1e-9
    even = np.sqrt(np.argsort(np.argsort(distances)) + 0.5)
    wanted = evenness * even + (1 - evenness) * distances * np.sqrt(count) / distances.max()
    return np.asarray(points * (wanted / distances)[:, None])


def _sunflower(ranks: NDArray[np.intp]) -> Points:
    angles = (ranks + 0.5) * _GOLDEN_ANGLE
    return np.asarray(np.column_stack([np.cos(angles), np.sin(angles)]) * np.sqrt(ranks + 0.5)[:, None])


def _lying_flat(points: Points) -> Points:
    """Turn the longest axis level, as screens are, and centre the bounding box."""
    points = points - points.mean(axis=0)
    points = points @ np.linalg.eigh(points.T @ points).eigenvectors[:, ::-1]
    return np.asarray(points - (points.min(axis=0) + points.max(axis=0)) / 2)


def _packed(pieces: list[Points]) -> list[Points]:
    """Set the components side by side, in the canvas's shape. Small ones shrink, to leave the large more room."""
    pieces = [piece * max((len(piece) / len(pieces[0])) ** 0.15, 0.5) for piece in pieces]
    boxes = np.array([np.ptp(piece, axis=0) + 1.6 for piece in pieces])
    least = max(np.sqrt(boxes.prod(axis=1).sum() / _ASPECT), boxes[:, 1].max())
    centres = min(
        (_in_columns(boxes, least * stretch) for stretch in np.linspace(1, 1.7, 8)),
        key=lambda centres: ((np.abs(centres) + boxes / 2).max(axis=0) / [_ASPECT, 1]).max(),
    )
    return [piece + centre for piece, centre in zip(pieces, centres, strict=True)]


def _in_columns(boxes: Points, column_height: float) -> Points:
    """The centres of boxes set in columns from the top left, with each column filled in rows."""
    centres = []
    column_left, column_width = 0.0, boxes[0, 0]
    x = y = row_height = 0.0
    for width, height in boxes.tolist():
        if x > 0 and x + width > column_width:
            x, y, row_height = 0.0, y + row_height, 0.0
        if y + height > column_height:
            column_left += column_width
            column_width = x = y = row_height = 0.0
        centres.append((column_left + x + width / 2, -y - height / 2))
        x += width
        column_width, row_height = max(column_width, x), max(row_height, height)
    return np.array(centres)
