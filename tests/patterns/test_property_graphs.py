"""CREATE PROPERTY GRAPH."""

import pyarrow as pa
import pytest

import kq

KNOWS = "EDGE TABLES (knows SOURCE KEY (a) REFERENCES people DESTINATION KEY (b) REFERENCES people)"


@pytest.fixture
def tables(session):
    session.register(
        "people", pa.table({"id": [1, 2], "name": ["Ann", "Bob"], "size": [3, 4], "team": [1, 1]})
    )
    session.register(
        "rooms", pa.table({"floor": [1, 1], "door": ["x", "y"], "size": [2.5, None], "Name": [5, 6]})
    )
    session.register("knows", pa.table({"a": ["1", "1"], "b": [2, 2], "type": ["well", "less"]}))
    session.register("sits", pa.table({"who": ["Bob"], "floor": [1], "door": ["y"], "weight": [2]}))
    return session


def test_tables_become_labels_types_and_attributes(tables):
    tables.query("""CREATE PROPERTY GRAPH office
        VERTEX TABLES (people KEY (id) LABEL Person LABEL Staff, rooms KEY (floor, door))
        EDGE TABLES (knows SOURCE KEY (a) REFERENCES people DESTINATION KEY (b) REFERENCES people,
            sits SOURCE KEY (who) REFERENCES people (name)
                DESTINATION KEY (floor, door) REFERENCES rooms LABEL IN_ROOM)""")
    assert list(tables.query("SELECT id, kind, id_2, name, size FROM office.vertices")) == [
        ("Person:1", "Person;Staff", 1, "Ann", 3.0),
        ("Person:2", "Person;Staff", 2, "Bob", 4.0),
        ("rooms:1:x", "rooms", None, "5", 2.5),
        ("rooms:1:y", "rooms", None, "6", None),
    ]
    assert list(
        tables.query("SELECT source, target, weight, type, type_2 FROM office.edges ORDER BY ALL")
    ) == [
        ("Person:1", "Person:2", None, "knows", "less"),
        ("Person:1", "Person:2", None, "knows", "well"),
        ("Person:2", "rooms:1:y", 2.0, "IN_ROOM", None),
    ]
    assert list(tables.query("MATCH (:Staff)-->()-[:IN_ROOM]->(r) RETURN r.door, count(*)")) == [("y", 2)]
    assert next(iter(tables.query("BFS FROM 'Person:1' ORDER BY distance DESC")))[:2] == ("rooms:1:y", 2)


@pytest.mark.parametrize("kind", [pa.uint64(), pa.decimal128(38, 0), pa.decimal128(38, 10)], ids=str)
def test_keys_of_different_types_are_compared_exactly(session, kind):
    keys = [2**60, 2**60 + 1, 2**60 + 2]
    session.register("people", pa.table({"k": pa.array(keys, kind), "name": list("abc")}))
    session.register("knows", pa.table({"a": keys[:1], "b": keys[2:]}))
    session.query(f"CREATE PROPERTY GRAPH g VERTEX TABLES (people KEY (k)) {KNOWS}")
    assert list(session.query("MATCH (p)-->(q) RETURN p.name, q.name")) == [("a", "c")]


def test_a_graph_may_have_no_edges(tables):
    tables.query("CREATE PROPERTY GRAPH h VERTEX TABLES (people KEY (name))")
    assert list(tables.query("MATCH (p:people) OPTIONAL MATCH (p)-->+(q) RETURN p, q ORDER BY p")) == [
        ("people:Ann", None),
        ("people:Bob", None),
    ]


@pytest.mark.parametrize(
    ("definition", "words"),
    [
        ("(people KEY (team))", "Several rows of people have the key 1"),
        ("(rooms KEY (size))", "A row of rooms has no key"),
        ("(people KEY (nmae))", "Did you mean name"),
        ("(people KEY (id) LABEL P, sits KEY (floor) LABEL P)", "Two vertices have the id P:1"),
        ("(peple KEY (id))", "Did you mean people"),
        (f"(rooms KEY (door)) {KNOWS}", "people must be in VERTEX TABLES"),
        (f"(people KEY (id, name)) {KNOWS}", "different numbers of columns"),
        (f"(people KEY (name)) {KNOWS}", "the key 1, which no row of people has"),
    ],
)
def test_a_faulty_definition_makes_no_graph(tables, definition, words):
    with pytest.raises(kq.Error, match=words):
        tables.query(f"CREATE PROPERTY GRAPH h VERTEX TABLES {definition}")
    assert "h" not in [row[0] for row in tables.query("SHOW GRAPHS")]
