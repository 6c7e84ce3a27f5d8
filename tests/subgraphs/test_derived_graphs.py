"""CREATE GRAPH's options, alone and together, against the same steps in NetworkX."""

import datetime
import logging
import random
from collections import defaultdict

import networkx as nx
import pyarrow as pa
import pytest
from networkx.algorithms import bipartite

import kq
from tests.sampling import sample


def random_graph(rng):
    """A multigraph with loops and lone vertices. Each edge has its row's number."""
    n = rng.randint(2, 14)
    spell = rng.choice([lambda v: 3 * v - 7, lambda v: f"v{v}"])
    teams = rng.choice([[10, 9, -1], ["red", "blue", "Zed"]])
    graph = rng.choice([nx.MultiGraph, nx.MultiDiGraph])()
    for v in range(n):
        graph.add_node(spell(v), age=rng.randrange(5), team=rng.choice(teams))
    for row in range(rng.randint(1, 2 * n)):
        ends = rng.choices(list(graph), k=2)
        graph.add_edge(*ends, weight=float(rng.randint(1, 4)), amount=rng.randint(-5, 5), row=row)
    return graph


def induced(graph, vertices):
    return graph.subgraph(vertices).copy()


def projected(graph, side):
    across = nx.Graph((u, v) for u, v in graph.edges() if (u in side) != (v in side))
    across.add_nodes_from(graph.nodes(data=True))
    if len(side) == len(graph):  # NetworkX refuses a graph with one side.
        return nx.MultiGraph(across)
    return nx.MultiGraph(bipartite.weighted_projected_graph(across, side))


def contracted(graph):
    teams = dict(graph.nodes("team"))
    result = type(graph)()
    result.add_nodes_from((team, {"size": list(teams.values()).count(team)}) for team in teams.values())
    result.add_edges_from((teams[u], teams[v], data) for u, v, data in graph.edges(data=True))
    return result


def rebuilt(graph, kind, edges):
    result = kind()
    result.add_nodes_from(graph.nodes(data=True))
    result.add_edges_from(edges)
    return result


def merged(graph, combine, value):
    parallel = defaultdict(list)
    for u, v, data in graph.edges(data=True):
        parallel[(u, v) if graph.is_directed() else tuple(sorted((u, v)))].append(value(data))
    return rebuilt(
        graph, type(graph), [(*ends, {"weight": combine(each)}) for ends, each in parallel.items()]
    )


def random_steps(rng, graph):
    """Some options, and the graph that they must give."""
    options = []

    def chosen(text, chance=0.35):
        if rng.random() >= chance:
            return False
        options.append(text)
        return True

    if chosen("VERTICES WHERE age > 0", 0.25):
        graph = induced(graph, [v for v, age in graph.nodes("age") if age > 0])
    if chosen("EDGES WHERE amount <> 0 AND weight < 4", 0.25):
        kept = [edge for edge in graph.edges(data=True) if edge[2]["amount"] and edge[2]["weight"] < 4]
        graph = rebuilt(graph, type(graph), kept)
    centres, depth = rng.sample(list(graph), min(len(graph), 2)), rng.choice([None, 0, 1, 2, 50])
    if centres and chosen(
        f"AROUND ({', '.join(map(repr, centres))})" + f" DEPTH {depth}" * (depth is not None)
    ):
        egos = (nx.ego_graph(graph, v, 1 if depth is None else depth, undirected=True) for v in centres)
        graph = induced(graph, set().union(*egos))
    if is_projected := chosen("PROJECT ONTO nullif(age, 4) % 2 = 0"):
        graph = projected(graph, {v for v, age in graph.nodes("age") if age in (0, 2)})
    if chosen("CONTRACT BY team"):
        graph = contracted(graph)
    if chosen("UNDIRECTED", 0.2):
        graph = rebuilt(graph, nx.MultiGraph, graph.edges(data=True))
    elif chosen("REVERSED", 0.2) and graph.is_directed():
        graph = graph.reverse()
    name, combine = rng.choice([("SUM", sum), ("MIN", min), ("MAX", max), ("COUNT", len)])
    column = "weight" if is_projected else "amount"
    if name != "COUNT" and chosen(f"MERGE {name}({column} / 2)"):
        graph = merged(graph, combine, lambda data: data[column] / 2)
    elif chosen(f"MERGE {name}"):
        graph = merged(graph, combine, lambda data: data["weight"])
    if chosen("DROP ISOLATED"):
        graph = induced(graph, [v for v in graph if set(nx.all_neighbors(graph, v)) - {v}])
    if chosen("LARGEST COMPONENT", 0.2) and graph:
        parts = sorted(nx.connected_components(graph.to_undirected()), key=min)
        graph = induced(graph, max(parts, key=len))
    rng.shuffle(options)
    return " ".join(options), graph


def records(session, query):
    return session.query(query).to_arrow().to_pylist()


def check(session, seed):
    rng = random.Random(seed)
    parent = random_graph(rng)
    options, expected = random_steps(rng, parent)
    session.query(f"CREATE GRAPH h FROM g {options}", g=parent)

    def canonical(u, v, data):
        return (u, v) if expected.is_directed() else tuple(sorted((u, v))), sorted(data.items())

    assert records(session, "FROM h.vertices") == [
        {"id": v, **expected.nodes[v]} for v in sorted(expected)
    ], options
    rows = records(session, "FROM h.edges")
    if rows and "row" in rows[0]:
        order = [row["row"] for row in records(session, "FROM g.edges")]
        assert rows == sorted(rows, key=lambda row: order.index(row["row"])), options
    found = [canonical(row.pop("source"), row.pop("target"), row) for row in rows]
    assert sorted(found) == sorted(canonical(*edge) for edge in expected.edges(data=True)), options
    pairs = (edge for edge in expected.edges() if len({*edge}) > 1)
    simple = (nx.DiGraph if expected.is_directed() else nx.Graph)(pairs)
    [(vertices, edges, *_, directed)] = session.query(f"STATS OF (g {options})")
    assert (vertices, edges, directed) == (len(expected), simple.size(), expected.is_directed()), options
    return options


def test_options_agree_with_networkx(session):
    for seed in sample(range(45), 2):
        check(session, seed)


def test_options_agree_with_networkx_on_spark(spark):
    with kq.connect(spark=spark, backend="spark") as session:
        tried = [check(session, seed) for seed in (241, 41)]
        session.query("SET partitions = 3")
        tried.append(check(session, 13))
    assert all(word in str(tried) for word in ("AROUND", "PROJECT", "CONTRACT", "/ 2)", "ISOLATED"))


@pytest.fixture(params=["local", pytest.param("spark", marks=pytest.mark.spark)])
def anywhere(request):
    spark = request.getfixturevalue("spark") if request.param == "spark" else None
    with kq.connect(spark=spark, backend=request.param) as session:
        yield session


def test_a_projection_of_a_directed_graph_is_undirected(anywhere):
    bought = nx.DiGraph([("ann", "tea"), ("bob", "tea")])
    reached = anywhere.query("BFS FROM bob OF (g PROJECT ONTO id <> 'tea')", g=bought)
    assert list(reached) == [("bob", 0, None), ("ann", 1, "bob")]


def test_a_group_becomes_an_id_as_in_a_file(anywhere, request):
    groups = {
        "digits": (["7", "7", "10"], [7, 10]),
        "padded": (["7", "7", "007"], ["007", "7"]),
        "whole": ([2.0, 2.0, 1.0], [1, 2]),
        "fraction": ([1e-5, 1e-5, 2.0], ["1e-05", "2.0"]),
        "flag": ([True, True, False], ["false", "true"]),
        "day": ([datetime.date(2024, 1, day) for day in (1, 1, 2)], ["2024-01-01", "2024-01-02"]),
    }
    vertices = pa.table({"id": [1, 2, 3]} | {name: values for name, (values, _) in groups.items()})
    anywhere.register("g", [(1, 2), (2, 3)], vertices=vertices)
    for name in ["whole", "flag"] if "spark" in request.node.name else groups:
        found = anywhere.query(f"CREATE GRAPH h FROM g CONTRACT BY {name}; SELECT id FROM h.vertices")
        assert found.to_arrow()["id"].to_pylist() == groups[name][1]


def test_the_report_counts_isolated_vertices(anywhere, caplog):
    anywhere.register("g", [(1, 2), (3, 3), (4, 5)], directed=True)
    with caplog.at_level(logging.INFO, "kq"):
        anywhere.query("CREATE GRAPH h FROM g EDGES WHERE source < 4; CREATE GRAPH k FROM h DROP ISOLATED")
    reports = [message for message in caplog.messages if message.startswith(("h:", "k:"))]
    assert reports[0].endswith("(3 isolated vertices).")
    assert reports[1] == "k: 2 vertices, 1 directed edge."


def test_communities_contract_from_a_table_or_a_subquery(session):
    session.query("COMPONENTS INTO c", g=[("a", "b"), ("b", "c"), ("x", "y")])
    for grouping in ("c", "c.component", "(COMPONENTS OF g)"):
        made = f"CREATE GRAPH h FROM g CONTRACT BY {grouping} MERGE COUNT"
        assert list(session.query(f"{made}; FROM h.vertices")) == [("a", 3), ("x", 2)]
        assert list(session.query("FROM h.edges")) == [("a", "a", 2), ("x", "x", 1)]


def test_one_missing_value_makes_the_merged_weight_missing(session):
    edges = pa.table({"source": [1, 1, 2], "target": [2, 2, 3], "amount": [5, None, 7]})
    assert list(session.query("CREATE GRAPH h FROM g MERGE SUM(amount); FROM h.edges", g=edges)) == [
        (1, 2, None),
        (2, 3, 7),
    ]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("AROUND 9", "9"),
        ("AROUND (SELECT 1 WHERE false)", "empty|no vert"),
        ("AROUND 1 DEPTH -1", "DEPTH"),
        ("VERTICES WHERE id > 1 AROUND (1, 2)", "vertex 1, which VERTICES WHERE has left out"),
        ("PROJECT ONTO colour = 'red'", "no column called colour"),
        ("CONTRACT BY team", "vertex 3 has no group"),
        ("CONTRACT BY (SELECT 1 AS id, 'x' AS team)", "2 vertices have no group, such as 2"),
        ("MERGE SUM", "needs weights, and g has none"),
        ("MERGE SUM(amount)", "no column called amount"),
        ("MERGE MAX('many')", "many"),
    ],
)
def test_faults_are_named_and_change_nothing(session, options, cause):
    session.register("g", [(1, 2), (2, 3)], vertices=pa.table({"id": [1, 2], "team": ["a", "b"]}))
    with pytest.raises(kq.Error, match=cause) as caught:
        session.query(f"CREATE GRAPH g FROM g {options}")
    assert caught.value.place
    assert list(session.query("FROM g.edges")) == [(1, 2), (2, 3)]


@pytest.mark.parametrize(("hubs", "members"), [(1, 100_000), (40, 450)])
def test_a_projection_that_cannot_fit_is_refused(session, hubs, members):
    session.query(
        f"SELECT n AS source, -1 - n % {hubs} AS target FROM range({hubs * members}) AS r(n) INTO e"
    )
    with pytest.raises(kq.Error, match=f"(?s)has over 2,684,354 edges.*shared by {members:,} vertices"):
        session.query("LOAD GRAPH g FROM e; SET memory_limit = '256MiB'; STATS OF (g PROJECT ONTO id >= 0)")


def test_a_subquery_of_no_table_keeps_the_order_of_edges_on_spark(spark):
    with kq.connect(backend="spark", spark=spark) as session:
        session.register("g", [(4, 5), (3, 4), (1, 2)], directed=True)
        session.query("CREATE GRAPH h FROM g EDGES WHERE source IN (SELECT 4 UNION SELECT 1)")
        assert list(session.query("FROM h.edges")) == [(4, 5), (1, 2)]
