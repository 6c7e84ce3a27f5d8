"""TYPES, doubtful numbers, empty columns, floats as ids, categories and nanoseconds."""

import json
from datetime import UTC, date, datetime
from decimal import Decimal

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kq

LOAD = "LOAD GRAPH g FROM 'e.txt'"
VALUES = "SELECT x FROM g.edges ORDER BY source"
NINE = [str(7 * n) for n in range(9)]
VERSIONS = [*(f"{n}.1" for n in range(300)), "3.10"]


def text(values, name="x", delimiter="\t"):
    rows = [("source", "target", name), *((at, at + 1, value) for at, value in enumerate(values))]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def jsonl(values):
    return "".join(json.dumps({"source": at, "target": at + 1, "x": x}) + "\n" for at, x in enumerate(values))


def dot(values):
    return "digraph {" + "".join(f'{at} -> {at + 1} [x="{x}"];' for at, x in enumerate(values)) + "}"


def graphml(values, kind="double"):
    edges = (
        f'<edge source="{at}" target="{at + 1}"><data key="x">{x}</data></edge>'
        for at, x in enumerate(values)
    )
    key = f'<key id="x" for="edge" attr.name="x" attr.type="{kind}"/>'
    return f"<graphml>{key}<graph>{''.join(edges)}</graph></graphml>"


def parquet(**columns):
    count = len(next(iter(columns.values())))
    pq.write_table(pa.table({"source": range(count), "target": range(1, count + 1), **columns}), "e.parquet")
    return "LOAD GRAPH g FROM 'e.parquet'"


def column(rows):
    return [value for (value,) in rows]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["+9", "-3", "10"], [9, -3, 10]),
        (["+9.5", "−3"], [9.5, -3]),
        (["+4930123", "-3"], [4930123, -3]),
        (["+4930123", "+4930124"], ["+4930123", "+4930124"]),
        (["900", "-", "?", "NA"], [900, None, None, None]),
        (["+", "-"], ["+", "-"]),
        (["02134", *NINE, "SW1A"], ["02134", *NINE, "SW1A"]),
        (["1", "2", "x", "y"], ["1", "2", "x", "y"]),
        (["1.250", "2.125"], [1.25, 2.125]),
        (["1,250", "2,5"], [1.25, 2.5]),
        (["1"] * 400 + ["1,250", "2,5"], [1] * 400 + [1.25, 2.5]),
    ],
)
def test_numbers(ask, write, values, expected):
    write(text(values))
    assert column(ask(f"{LOAD}; {VALUES}")) == expected


@pytest.mark.parametrize(
    "spell", [text, dot, graphml, lambda values: jsonl([*map(int, values[:-1]), values[-1]])]
)
def test_a_stray_word_stops_the_load_and_a_dash_is_null(ask, write, spell):
    write(spell([*NINE, "pending"]))
    with pytest.raises(kq.Error, match=r"(?s)row 10: 'pending'.*TYPES \(x TEXT\)"):
        ask(LOAD)
    assert column(ask(f"{LOAD} TYPES (x TEXT); {VALUES}")) == [*NINE, "pending"]
    write(spell([*NINE, "-"]))
    assert column(ask(f"{LOAD}; {VALUES}")) == [*map(int, NINE), None]


def test_the_files_of_a_folder_are_judged_together(ask, write):
    write(text(NINE), "d/a.tsv")
    write(text(["?"]), "d/b.tsv")
    assert ask("LOAD GRAPH g FROM 'd'; SELECT max(x), count(x) FROM g.edges") == [(56, 9)]
    write(text(["pending"]), "d/b.tsv")
    with pytest.raises(kq.Error, match="pending"):
        ask("LOAD GRAPH g FROM 'd'")


@pytest.mark.parametrize("name", ["x", "weight"])
@pytest.mark.parametrize("before", [0, 400])
@pytest.mark.parametrize(("value", "delimiter"), [("1.250", ";"), ("1,250", "\t")])
def test_a_mark_that_may_group_thousands_needs_decimal(ask, write, name, before, value, delimiter):
    write(text(["0"] * before + [value, "980"], name, delimiter))
    with pytest.raises(kq.Error, match="DECIMAL"):
        ask(LOAD)
    for mark in ".,":
        total = 981.25 if mark in value else 2230
        assert ask(f"{LOAD} DECIMAL '{mark}'; SELECT sum({name}) FROM g.edges") == [(total,)]


def test_a_workbooks_own_numbers_keep_their_point(ask):
    book = openpyxl.Workbook()
    for row in [("source", "target", "x"), (1, 2, "1,5"), (2, 3, 1.125)]:
        book.active.append(row)
    book.save("e.xlsx")
    for option in ("", "DECIMAL ','"):
        assert column(ask(f"LOAD GRAPH g FROM 'e.xlsx' {option}; {VALUES}")) == [1.5, 1.125]
    book.active.append((3, 4, "3.000"))
    book.save("e.xlsx")
    with pytest.raises(kq.Error, match="DECIMAL"):
        ask("LOAD GRAPH g FROM 'e.xlsx'")
    assert column(ask(f"LOAD GRAPH g FROM 'e.xlsx' DECIMAL ','; {VALUES}")) == [1.5, 1.125, 3000]


@pytest.mark.parametrize("spell", [text, dot, graphml, jsonl])
@pytest.mark.parametrize(
    ("type_", "values", "expected"),
    [
        ("TEXT", ["1.10", "2", "NA"], ["1.10", "2", "NA"]),
        ("integer", ["007", "+8", "2.0", "-"], [7, 8, 2, None]),
        ("DOUBLE", ["1", "$2.5", "(3)", "4-"], [1.0, 2.5, -3, -4]),
        ("DECIMAL(20, 2)", ["123456789012345678.25"], [Decimal("123456789012345678.25")]),
        ("BOOLEAN", ["yes", "0"], [True, False]),
        ("DATE", ["25/03/2024"], [date(2024, 3, 25)]),
        ("TIMESTAMP", ["2024-03-25"], [datetime(2024, 3, 25)]),
        ("TIMESTAMP WITH TIME ZONE", ["2024-03-25 10:00+02"], [datetime(2024, 3, 25, 8, tzinfo=UTC)]),
        ("INTEGER[]", ["[1, 2]"], [[1, 2]]),
    ],
)
def test_types(ask, write, spell, type_, values, expected):
    write(spell(values))
    assert column(ask(f"{LOAD} TYPES (X {type_}); {VALUES}")) == expected


@pytest.mark.parametrize(
    ("types", "value", "message"),
    [
        ("x INTEGER", "1.5", "row 1: '1.5' does not fit"),
        ("x TINYINT", "300", "'300' does not fit"),
        ("x DECIMAL(4, 1)", "1.25", "does not fit"),
        ("x DOUBLE", "much", "'much' does not fit"),
        ("x DATE", "2024-03-25 12:00", "does not fit"),
        ("x DATE", "soon", "'soon'"),
        ("x DATE", "03/04/2024", "DATEFORMAT"),
        ("x TIMESTAMP", "2024-03-25 12:00+02", "does not fit"),
        ("xx TEXT", "1", "no column 'xx'"),
        ("x TXT", "1", "no such type"),
        ("source DATE", "1", "integers or text"),
        ("x TEXT, X DATE", "1", "twice"),
        ("x", "1", "a type after"),
    ],
)
def test_types_that_do_not_fit(ask, write, types, value, message):
    write(text([value]))
    for statement in (LOAD, "LOAD TABLE t FROM 'e.txt'"):
        with pytest.raises(kq.Error, match=message):
            ask(f"{statement} TYPES ({types})")


def test_types_reach_the_vertices_and_the_ends_by_their_own_names(ask, write):
    write("src,dst,value\n1,2,1.10\n")
    write("id,zip code\n1,10001\n2,NA\n", "v.csv")
    ask(f"""{LOAD} VERTICES 'v.csv' TYPES (src TEXT, value TEXT, "zip code" TEXT)""")
    assert ask("FROM g.vertices") == [("1", "10001"), ("2", "NA")]
    assert ask("FROM g.edges") == [("1", "2", "1.10")]


def test_types_convert_typed_input(ask, write):
    load = parquet(x=["9", "10"], y=[1, 2])
    assert ask(f"{load} TYPES (x INT, y TEXT); SELECT max(x), max(y) FROM g.edges") == [(10, "2")]
    assert ask("LOAD GRAPH h FROM g.edges TYPES (y DOUBLE); SELECT sum(y) FROM h.edges") == [(3.0,)]
    write('{"source": 1, "target": 2, "x": 1.10}\n')
    assert ask(f"{LOAD} TYPES (x TEXT); {VALUES}") == [("1.10",)]


@pytest.mark.parametrize("empty", [text([]), text([""]), jsonl([None])])
def test_a_column_with_no_values_has_no_type_even_in_a_database(write, empty):
    write(empty)
    with kq.connect(db="g.kqdb", backend="local") as session:
        session.query(f"{LOAD}; LOAD GRAPH h FROM g.edges")
    with kq.connect(db="g.kqdb", backend="local") as session:
        for others, greatest in (("99, 100", 100), ("'a', 'b'", "b")):
            union = f"SELECT x FROM h.edges UNION ALL SELECT unnest([{others}])"
            assert list(session.query(f"SELECT max(x) FROM ({union})")) == [(greatest,)]


@pytest.mark.parametrize("extension", ["csv", "parquet", "graphml", "gexf", "json", "jsonl", "dot"])
def test_such_a_column_can_be_written(ask, write, extension):
    write(text(["", ""]))
    ask(f"{LOAD}; EXPORT g TO 'o.{extension}'")
    assert ask(f"LOAD GRAPH h FROM 'o.{extension}'; SELECT count(*) FROM h.edges") == [(2,)]


@pytest.mark.parametrize(("type_", "limit"), [(pa.float64(), 2**53), (pa.float32(), 2**24)])
def test_floats_serve_as_ids_only_while_they_are_exact(ask, type_, limit):
    load = parquet(source=pa.array([limit - 1.0], type_))
    assert ask(f"{load}; SELECT source FROM g.edges") == [(limit - 1,)]
    parquet(source=pa.array([-float(limit)], type_))
    for statement in (load, "LOAD TABLE t FROM 'e.parquet'"):
        with pytest.raises(kq.Error, match="IDS TEXT"):
            ask(statement)
    assert ask(f"{load} IDS TEXT; SELECT source FROM g.edges") == [(str(-limit),)]


def test_ordered_categories(ask):
    load = parquet(x=pa.DictionaryArray.from_arrays([0, 2, 1], ["low", "medium", "high"], ordered=True))
    with pytest.raises(kq.Error, match="'low' < 'medium' < 'high'"):
        ask(load)
    assert column(ask(f"{load} TYPES (x INTEGER); {VALUES}")) == [0, 2, 1]
    assert column(ask(f"{load} TYPES (x TEXT); {VALUES}")) == ["low", "high", "medium"]
    parquet(x=pa.DictionaryArray.from_arrays([1, 0], ["A", "B"], ordered=True))
    assert column(ask(f"{load}; {VALUES}")) == ["B", "A"]


@pytest.mark.parametrize("step", [1, 1000])
def test_instants_in_nanoseconds_keep_their_order(ask, write, step):
    times = pa.array([0, step, 2 * step], pa.timestamp("ns", "Europe/Paris"))
    cycles = "DIRECTED; CYCLES LEN 3 INCREASING t"
    assert ask(f"{parquet(target=[1, 2, 0], t=times)} {cycles}") == [(3, 1)]
    write(
        "source,target,t\n"
        + "".join(f"{n},{(n + 1) % 3},2024-03-25T10:00:00.{n * step:09}Z\n" for n in range(3))
    )
    assert ask(f"{LOAD} {cycles}") == [(3, 1)]


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (["900", "1000", "-"], [900, 1000, None]),
        (["12.50", "11.25"], [12.5, 11.25]),
        (["90210", "10001"], ["90210", "10001"]),
        (["3.1", "3.10"], ["3.1", "3.10"]),
        (VERSIONS, VERSIONS),
    ],
)
def test_numbers_in_the_strings_of_json(ask, write, values, expected):
    write(jsonl(values))
    assert column(ask(f"{LOAD}; {VALUES}")) == expected


def test_nothing_but_decimal_settles_a_mark(ask, write):
    for content in ("source;target;x;y\n1;2;1.250;2,5\n3;4;980;1.5\n", text(["1,250", "980"], "weight")):
        write(content)
        with pytest.raises(kq.Error, match="DECIMAL"):
            ask(f"{LOAD} SKIP ERRORS")
