"""Files and pictures made from data that Spark holds are those made locally."""

from pathlib import Path

import networkx as nx

import kq

STATEMENTS = """
    LOAD GRAPH g FROM $path;
    SELECT source AS id, count(*) AS degree, length(source) % 2 AS cluster FROM g.edges GROUP BY source INTO t;
    EXPORT g TO 'g.gexf' WITH t SIZE t COLOR t.cluster;
    DRAW g TO 'g.svg' COLOR g.id;
    SELECT id, degree FROM t INTO degrees;
    PLOT degrees TO 'degrees.svg';
    SELECT id, degree / 2 AS score FROM t INTO scores;
    PLOT scores TO 'ranking.svg';
    SELECT id, CAST(cluster AS VARCHAR) AS community FROM t INTO groups;
    PLOT groups TO 'groups.svg';
    SELECT degree / 2 AS distance FROM t INTO distances;
    PLOT distances TO 'histogram.svg';
    PLOT scores TO 'bars.svg' X id Y score;
    PLOT (SELECT DATE '2024-01-01' + CAST(weight AS INTEGER) AS day, weight FROM g.edges) TO 'days.svg' X day Y weight;
    SELECT id, length(id) AS x, length(replace(id, 'e', '')) AS y, min(id) OVER (PARTITION BY length(id)) AS community
    FROM g.vertices INTO p;
    DRAW (g AROUND 'Myriel') TO 'labelled.svg' X p.x Y p.y COLOR p.community EDGE LABEL weight || '!';
"""


def test_both_back_ends_write_the_same(spark, lesmis, tmp_path, monkeypatch):
    for backend in "local", "spark":
        (tmp_path / backend).mkdir()
        monkeypatch.chdir(tmp_path / backend)
        with kq.connect(backend=backend, spark=spark) as session:
            session.query(STATEMENTS, path=lesmis)
    pictures = sorted(file.name for file in Path().glob("*.svg"))
    assert len(pictures) == 8
    assert [name for name in pictures if Path(name).read_text() != Path("../local", name).read_text()] == []
    assert nx.utils.graphs_equal(nx.read_gexf("g.gexf"), nx.read_gexf("../local/g.gexf"))
