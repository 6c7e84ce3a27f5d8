"""What Tab offers, and how the prompt colours a statement."""

import re

import pytest
from prompt_toolkit.completion import CompleteEvent
from prompt_toolkit.document import Document
from pygments.token import Keyword, Name, Text

import kq
from kq.engine.shell.completion.completer import QueryCompleter
from kq.engine.shell.highlighting import QueryLexer
from kq.planner.specs.families import ALGORITHMS
from kq.planner.specs.statements import STATEMENTS


@pytest.fixture(scope="module")
def complete(tmp_path_factory):
    folder = tmp_path_factory.mktemp("completion")
    (folder / "edges.csv").write_text("source,target,weight,type,day\n1,2,3,PAYS,2024-01-01\n")
    (folder / "v.csv").write_text("id,kind,team\n1,Person;Big Fish,red\n2,Account,red\n")
    with pytest.MonkeyPatch.context() as patch, kq.connect(backend="local") as session:
        patch.chdir(folder)
        session.query("LOAD GRAPH friends FROM 'edges.csv' VERTICES 'v.csv'; DEGREES INTO scores")
        session.query("DEGREES OF (friends UNDIRECTED)")
        completer = QueryCompleter(session._driver.workspace)
        yield lambda typed: [
            each.text for each in completer.get_completions(Document(typed), CompleteEvent())
        ]


@pytest.mark.parametrize(
    ("typed", "offered", "not_offered"),
    [
        ("", "SHORTEST PATHS", "TOP"),
        ("STATS; clo", "closeness", "CYCLES"),
        ("SHORTEST ", "PATHS", "OF"),
        ("EXPLAIN BETWEENNESS ", "NORMALIZED", "LEN"),
        ("BETWEENNESS NORMALIZED ", "SAMPLE", "NORMALIZED"),
        ("BETWEENNESS OF ", "friends", "scores"),
        ("KMEANS K 2 OF ", "scores", "friends"),
        ("CLOSENESS DIRECTION ", "BOTH", "TOP"),
        ("CYCLES LEN 3 PER ", "VERTEX", "TOP"),
        ("CLOSENESS WEIGHTED BY 1 / ", "weight", "closeness"),
        ("TRIANGLES WHERE ", "clustering", "weight"),
        ("SELECT * FROM ", "friends.edges", "WHERE"),
        ("SELECT * FROM friends.", "vertices", "scores"),
        ("SELECT * FROM scores WHERE ", "in_degree", "weight"),
        ("LOAD GRAPH h FROM 'x' ", "SKIP ERRORS", "TOP"),
        ("LOAD GRAPH h FROM 'edg", "es.csv'", "DIRECTED"),
        ("CREATE GRAPH h FROM friends MERGE ", "SUM", "REVERSED"),
        ("SET backend = ", "spark", "gpu"),
        ("HELP EDGE ", "BETWEENNESS", "STATS"),
        ("HELP FOR ", "EACH", "STATS"),
        ("DEGREES, ", "PAGERANK", "DIAMETER"),
        ("DEGREES, SHORTEST ", "PATHS", "OF"),
        ("DEGREES, BETWEENNESS ", "NORMALIZED", "DEGREES"),
        ("DEGREES, BETWEENNESS OF friends ", "FOR EACH", "NORMALIZED"),
        ("DEGREES, PAGERANK ORDER BY degree, ", "pagerank", "LEIDEN"),
        ("DEGREES WHERE ", "team", "day"),
        ("DEGREES WITH (kind, ", "team", "id"),
        ("DEGREES FOR ", "EACH", "TOP"),
        ("DEGREES FOR EACH year(", "day", "team"),
        ("DEGREES FOR EACH year(day) ", "AS", "FOR EACH"),
        ("DEGREES OF (", "friends", "scores"),
        ("DEGREES OF (friends ", "PROJECT ONTO", "TOP"),
        ("DEGREES OF (friends EDGES WHERE ", "day", "team"),
        ("DEGREES OF (friends EDGES WHERE weight > 1 DROP ", "ISOLATED", "MERGE"),
        ("DEGREES OF (friends AROUND 1) ", "TOP", "DEPTH"),
        ("PAGERANK FROM (", "SELECT", "LOAD GRAPH"),
        ("PAGERANK FROM (SELECT id FROM ", "scores", "DAMPING"),
        ("SELECT * FROM (BETW", "BETWEENNESS", "BETWEEN"),
        ("SELECT * FROM (BETWEENNESS ", "NORMALIZED", "JOIN"),
        ("SELECT * FROM (BETWEENNESS) JOIN (LEIDEN) USING (id) WHERE ", "community", "RESOLUTION"),
        ("SELECT max(", "DISTINCT", "BETWEENNESS"),
        ("EXPLAIN ", "MATCH", "LOAD GRAPH"),
        ("CREATE GRAPH h FROM friends PROJECT ONTO ", "team", "day"),
        ("CREATE GRAPH h FROM friends CONTRACT BY ", "scores", "day"),
        ("CREATE GRAPH h FROM friends MERGE SUM(", "weight", "team"),
        ("MODULARITY BY ", "team", "day"),
        ("LEIDEN WEIGHTED ", "BY", "WEIGHTED"),
        ("SIMILARITY ", "ADAMIC ADAR", "MEASURE"),
        ("SIMILARITY COSINE ", "UNLINKED", "JACCARD"),
        ("CYCLES LEN 3 INCREASING ", "day", "WITHIN"),
        ("CYCLES LEN 3 INCREASING day ", "WITHIN", "INCREASING"),
        ("EARLIEST ", "ARRIVAL", "FROM"),
        ("LOAD GRAPH h FROM 'x' IDS ", "TEXT", "DIRECTED"),
        ("DRAW friends ", "TITLE", "CATEGORIES"),
        ("DRAW friends TO 'g.png' COLOR (", "LEIDEN", "TITLE"),
        ("DRAW friends COLOR team ", "CATEGORIES", "COLOR"),
        ("DRAW friends WIDTH ", "weight", "team"),
        ("DRAW friends EDGE LABEL ", "day", "team"),
        ("DRAW friends X ", "team", "day"),
        ("DRAW friends X team ", "Y", "TITLE"),
        ("PLOT t TO 'p.png' ", "TITLE", "TO"),
        ("MATCH OF ", "friends", "RETURN"),
        ("MATCH OF (friends ", "AROUND", "RETURN"),
        ("MATCH (a:", '"Big Fish"', "PAYS"),
        ("MATCH (a:Account|p", "Person", "person"),
        ("match (a)-[e:p", "PAYS", "Person"),
        ("MATCH (a {", "team", "day"),
        ("MATCH (a)--(b)-[e]->(c) WHERE e.", "day", "team"),
        ("MATCH (a)--(b) WHERE EXISTS { (b)-->(c) WHERE c.", "team", "day"),
        ("MATCH p = ANY ", "SHORTEST", "RETURN"),
        ("MATCH p = ANY ", "CHEAPEST", "RETURN"),
        ("MATCH (a)-[e WHERE e.day > prev(e).", "day", "team"),
        ("MATCH (payer)-->(b) RETURN pay", "payer", "PAYS"),
        ("SELECT * FROM (MATCH (a) ", "RETURN", "JOIN"),
        ("CREATE PROPERTY GRAPH p ", "VERTEX TABLES", "FROM"),
        ("CREATE PROPERTY GRAPH p VERTEX TABLES (", "scores", "friends"),
        ("CREATE PROPERTY GRAPH p VERTEX TABLES (scores KEY (", "degree", "KEY"),
        ("CREATE PROPERTY GRAPH p VERTEX TABLES (scores KEY (id)) EDGE TABLES (t SOURCE ", "KEY", "LABEL"),
    ],
)
def test_completion_knows_the_context(complete, typed, offered, not_offered):
    texts = complete(typed)
    assert (offered in texts, not_offered in texts) == (True, False), texts
    assert not [text for text in texts if text.startswith("kq_")]


@pytest.mark.parametrize("example", [spec.example for spec in (*ALGORITHMS, *STATEMENTS)])
def test_any_part_of_a_statement_can_be_completed_and_coloured(complete, example):
    """Each is also tried with its start missing, as text in the middle of being edited may be."""
    cuts = [match.start() for match in re.finditer(r"\W|$", example)]
    for typed in (part for cut in cuts for part in (example[: cut + 1], example[cut:])):
        assert all(complete(typed))
        assert "".join(text for _, _, text in QueryLexer().get_tokens_unprocessed(typed)) == typed


@pytest.mark.parametrize(
    ("text", "word", "kind"),
    [
        ("DEGREES FOR EACH day", "EACH", Keyword),
        ("SIMILARITY ADAMIC ADAR", "ADAR", Keyword),
        ("SELECT * FROM (LEIDEN)", "LEIDEN", Name.Function),
        ("SELECT t.betweenness FROM t", "betweenness", Text),
        ("MATCH (a:Person)--(b) RETURN b", "RETURN", Keyword),
        ("MATCH (a:Person)--(b) RETURN b", "Person", Name.Class),
        ("MATCH (k)-->(path) RETURN k", "path", Text),
        ("CREATE PROPERTY GRAPH g VERTEX TABLES (t KEY (id))", "KEY", Keyword),
        ("SELECT key FROM t", "key", Text),
    ],
)
def test_colours(text, word, kind):
    assert {found for _, found, each in QueryLexer().get_tokens_unprocessed(text) if each == word} == {kind}
