"""The vertex programs of the Spark plans, run on DuckDB and compared with NetworkX."""

import random
from collections import Counter
from contextlib import ExitStack, closing

import networkx as nx
import pyarrow as pa
import pytest

from kq.engine.algorithms.community.plans.label_propagation import has_settled, propagate_labels
from kq.engine.backends.contraction import contract_colours
from kq.engine.backends.local.relational import DuckRelational
from kq.engine.backends.vertex_programs import Route, SimpleGraph
from kq.engine.store.database import Database

seeds = pytest.mark.parametrize("seed", range(3))


class Quiet(DuckRelational):
    def report(self, label, done, total):
        """There is no statement whose progress to show."""


class JoinedArcs(Route):
    relation = ""

    def __init__(self, steps, arcs):
        columns = list(zip(*arcs, strict=True))
        self.relation = steps.put(pa.table(columns, ["source", "target", "weight"]))

    def leaving(self, senders):
        return f"(SELECT s.*, target, weight FROM ({senders}) s JOIN {self.relation} ON id = source)"


class JoinedGraph(SimpleGraph):
    vertices = out = into = both = None


@pytest.fixture
def on_duckdb():
    with ExitStack() as stack:

        def build(network, weighted=False):
            graph = JoinedGraph()
            database = stack.enter_context(closing(Database(None)))
            graph.steps = steps = Quiet(stack.enter_context(database.cursor()))
            graph.vertices = steps.keep(f"FROM {steps.put(pa.table({'id': list(network)}))}")
            graph.id_type = steps.columns(graph.vertices.name)["id"]
            graph.directed, graph.weighted = network.is_directed(), weighted
            arcs = network.to_directed()
            graph.out, graph.into, graph.both = (
                JoinedArcs(steps, each.edges(data="weight"))
                for each in (arcs, arcs.reverse(), network.to_undirected().to_directed())
            )
            return graph

        yield build


def random_graph(seed, directed=True, edges=45):
    network, chance = nx.gnm_random_graph(30, edges, seed, directed), random.Random(seed)
    nx.set_edge_attributes(network, {edge: chance.uniform(0.5, 3) for edge in network.edges}, "weight")
    return nx.relabel_nodes(network, lambda v: f"v'{v}") if seed % 2 else network


def by_id(graph, column, rows):
    return dict(graph.steps.cursor.run(f"SELECT id, {column} FROM {rows} WHERE {column} IS NOT NULL"))


def least_members(components):
    return {v: min(component) for component in components for v in component}


@seeds
def test_contraction_finishes_weak_components(on_duckdb, seed):
    graph = on_duckdb(network := random_graph(seed, edges=25))
    state = graph.steps.keep(f"SELECT id, id AS colour FROM {graph.vertices}")
    found = by_id(graph, "component", f"{state} JOIN {contract_colours(graph, state)} USING (colour)")
    assert found == least_members(nx.weakly_connected_components(network))


@seeds
def test_label_propagation(on_duckdb, seed):
    graph = on_duckdb(network := random_graph(seed))

    def vote(labels):
        votes = {v: Counter(labels[u] for u in nx.all_neighbors(network, v)) for v in network}
        return {v: min(each, key=lambda u: (-each[u], u), default=labels[v]) for v, each in votes.items()}

    expected = {v: v for v in network}
    for _ in range(15):
        expected = vote(expected)
    found = graph.steps.keep(propagate_labels(graph, 15))
    assert by_id(graph, "community", found) == expected
    assert has_settled(graph, found) == (vote(expected) == expected)


@seeds
def test_topological_levels(on_duckdb, seed):
    pytest.importorskip("pyspark")
    from kq.engine.algorithms.connectivity.plans.topological import peeling

    network = random_graph(seed, edges=90)
    network.remove_edges_from([(u, v) for u, v in network.edges if u > v])
    graph = on_duckdb(network)
    expected = {v: level for level, those in enumerate(nx.topological_generations(network)) for v in those}
    assert by_id(graph, "level", peeling(graph).finish("Sorting", 31)) == expected
