"""Graphs for the tests of EXPORT and DRAW."""

import networkx as nx
import pyarrow as pa

AWKWARD_IDS = [
    '<a & "b">',
    "it's",
    "</script><script>window.broken = true</script>",
    "<!-- <script>",
    "<img src=x onerror='window.broken = true'>",
    "]]>&amp;",
    "[bold red]rich[/]",
    "$x^2$ and $\\frac$",
    "__proto__",
    "=1+1",
    "#hash",
    " padded ",
    "two\nlines\tand\ra tab",
    "007",
    "7",
    "NA",
    "Zoë 東京 🙂",
]
CONTROL_IDS = ["bell\a", "escape\x1b[31m", "nul\0"]

TRANSFERS = """
    SELECT * FROM (VALUES
        ('ann', 'shell', 9900, DATE '2024-03-04'), ('ann', 'shell', 9500, DATE '2024-03-01'),
        ('ann', 'shell', 9400, DATE '2024-03-02'), ('shell', 'ann', -200, DATE '2024-03-09'),
        ('shell', 'bob', 27000, DATE '2024-03-05'), ('bob', 'ann', 26000, DATE '2024-03-08'),
        ('bob', 'bob', 50, DATE '2024-03-06'), ('bob', 'bob', 70, DATE '2024-03-07'), ('dee', 'bob', 5, NULL)
    ) AS t(source, target, amount, day) INTO t;
    LOAD GRAPH g FROM t DIRECTED"""


def register_places(session, places, names=("x", "y")):
    """A path through the places, whose ids are 0, 1, 2 and so on."""
    ids = list(range(len(places)))
    session.register(
        "v", pa.table({"id": ids, **dict(zip(names, map(list, zip(*places, strict=True)), strict=True))})
    )
    register_path(session, ids, "e")
    session.query("LOAD GRAPH g FROM e VERTICES v")


def register_path(session, ids, name="g"):
    session.register(name, pa.table({"source": ids[:-1], "target": ids[1:]}))


def register_lesmis(session):
    """Les Misérables as `g`, with its betweenness in `bc` as NetworkX computes it."""
    graph = nx.les_miserables_graph()
    session.register("g", graph)
    scores = nx.betweenness_centrality(graph, normalized=False)
    session.register("scores", pa.table({"id": list(scores), "betweenness": list(scores.values())}))
    session.query("SELECT * FROM scores INTO bc")
    return graph, scores


def rows(session, query):
    return [tuple(row.values()) for row in session.query(query).to_arrow().to_pylist()]
