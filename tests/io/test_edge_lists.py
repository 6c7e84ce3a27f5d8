"""The contract's rules for ids, headers, comments, weights and direction, and what a bad file is told."""

import gzip
import os
import subprocess
import sys
import threading
from unittest.mock import Mock

import pyarrow as pa
import pytest

import kq
from kq.engine.io.arrays import text_array
from kq.engine.io.ids import integer_ids
from kq.engine.io.interrupts import interruptible
from kq.planner.specs.loading import ReadOptions
from tests.io.plain_values import notices_of, read_graph, rows
from tests.io.test_resaved_tables import zipped

MANY = "".join(f"{n},{n + 1},1\n" for n in range(300_000))


@pytest.mark.parametrize(
    "odd", ["007", "-0", "+7", "0x7", "-0x7", "1e5", "7.0", " 7", "٧", str(2**63), "", "-"]
)
def test_an_id_that_would_not_print_back_stays_text(odd):
    assert integer_ids(text_array(["1"] * 20 + [odd])) is None


def test_ids_that_print_back_are_integers():
    ids = [0, -1, 10, 2**63 - 1, -(2**63)]
    assert integer_ids(text_array(list(map(str, ids)))).to_pylist() == ids


@pytest.mark.parametrize(
    ("text", "options", "edges"),
    [
        ("NA,null\nnan,None\n", {}, [("NA", "null"), ("nan", "None")]),
        ('" a",b \n"x""y","1,\r\n2"\n', {}, [(" a", "b"), ('x"y', "1,\r\n2")]),
        ('"say \\"hi\\" now",b\n', {}, [('say "hi" now', "b")]),
        ('5" disk,"Weird Al" Y\n', {}, [('5" disk', '"Weird Al" Y')]),
        ('"a\tb\nc\td\n', {}, [('"a', "b"), ("c", "d")]),
        ("New York,San Jose\nSan Jose,Rome\n", {}, [("New York", "San Jose"), ("San Jose", "Rome")]),
        ("Room 1 A,Room 2 B\n", {}, [("Room 1 A", "Room 2 B")]),
        ("Curie, M;Curie, P\n", {}, [("Curie, M", "Curie, P")]),
        ("a b\tc,d\n", {}, [("a b", "c,d")]),
        ('"New York" Rome\nRome Oslo\n', {}, [("New York", "Rome"), ("Rome", "Oslo")]),
        ("1 2\t5\n2\t3 6\n", {}, [(1, 2, 5), (2, 3, 6)]),
        ("a:b\n", {"delimiter": ":"}, [("a", "b")]),
        ("a§b\n", {"delimiter": "§"}, [("a", "b")]),
        ("a\0b,\0\n", {}, [("a\0b", "\0")]),
        ("Юля,Иван\r\n".encode("utf-16-le"), {"encoding": "utf-16"}, [("Юля", "Иван")]),
        ("<a> <b>\n", {}, [("<a>", "<b>")]),
        ("c d\np q\n", {}, [("c", "d"), ("p", "q")]),
        # Headers.
        ("who,whom\n1,2\n", {}, [(1, 2)]),
        ("a,b,n\nx,y,1\n", {}, [("x", "y", 1)]),
        ("x,1\n1,2\n", {}, [("x", 1), ("1", 2)]),
        ("a,b,NA\nb,c,1\n", {}, [("a", "b", None), ("b", "c", 1)]),
        ("from,recipient\na,b\n", {}, [("a", "b")]),
        ("who,source\na,b\n", {}, [("b", "a")]),
        ("of the\nin a\nfrom to\n", {}, [("of", "the"), ("in", "a"), ("from", "to")]),
        ("from to\nto be\n", {"header": False}, [("from", "to"), ("to", "be")]),
        ("1,2\n3,4\n", {"header": True}, [(3, 4)]),
        ("#who,whom\na,b\n", {"header": True}, [("a", "b")]),
        ("payer,payee\na,b\n", {"source": "PAYEE"}, [("b", "a")]),
        ("source,target\na,b\n", {"source": "target"}, [("b", "a")]),
        ("node1,node2,source\na,b,web\n", {}, [("a", "b", "web")]),
        ("id,from_user_id,to_user_id\n9,1,2\n", {}, [(1, 2, 9)]),
        (",0,1\n0,a,b\n1,b,c\n", {}, [("a", "b"), ("b", "c")]),
        ("#,source,target\n1,a,b\n", {}, [("a", "b")]),
        ("source,target\n", {}, []),
        # Comments.
        ("#a #b\n# c d\n%\n%e f\n", {}, [("#a", "#b"), ("%e", "f")]),
        ("#to #from\n#from #x\n", {}, [("#to", "#from"), ("#from", "#x")]),
        ("#two words\n1 2\n#3 4\n", {}, [(1, 2)]),
        ("#not an edge\na b\n", {}, [("a", "b")]),
        ('"# a",b\n', {}, [("# a", "b")]),
        ("a #\na x#1\n", {}, [("a", "#"), ("a", "x#1")]),
        # Weights.
        ("a b x\nb c y\n", {}, [("a", "b", "x"), ("b", "c", "y")]),
        ("a,b,\nb,c,2\n", {}, [("a", "b", None), ("b", "c", 2)]),
        ("a b 1 7\n", {"weight": 4}, [("a", "b", 7, 1)]),
        ("a b 1 7\n", {"weight": "column4"}, [("a", "b", 7, 1)]),
        ("a;b;1.234,5\nb;c;2.000\n", {}, [("a", "b", 1234.5), ("b", "c", 2000)]),
        ('a,b,"1,234.5"\nb,c,"2,000"\nc,d,−1\n', {}, [("a", "b", 1234.5), ("b", "c", 2000), ("c", "d", -1)]),
        ("a;b;1 234,5\n", {}, [("a", "b", 1234.5)]),
        ("a;b;1,234\n", {"decimal": ","}, [("a", "b", 1.234)]),
        ("a;b;1,234\n", {"decimal": "."}, [("a", "b", 1234)]),
        ("a;b;1,234;0,5\n", {}, [("a", "b", 1.234, 0.5)]),
    ],
)
def test_rows(load, text, options, edges):
    assert rows(load(text, **options).edges) == edges


@pytest.mark.parametrize(
    ("text", "options", "names"),
    [
        ("a b 1 2\n", {}, ["weight", "column4"]),
        ("a b c d\n", {}, ["column3", "column4"]),
        ("1 2 3 4\n", {"source": 3, "target": 4}, ["column1", "column2"]),
        ("from,to,cost\na,b,1\n", {}, ["cost"]),
        ("from,to,value\na,b,high\n", {}, ["value"]),
        ("from,to,value,weight\na,b,1,2\n", {}, ["weight", "value"]),
        ("from,to,Weight,km\na,b,1,2\n", {"weight": "km"}, ["weight", "Weight_1"]),
        ("from,to,x,X,\na,b,1,2,3\n", {}, ["x", "X_1", "column5"]),
        (
            ":START_ID,n:int,:END_ID,:TYPE,x:IGNORE,weight:float\n1,2,3,KNOWS,4,5\n",
            {},
            ["weight", "n", "type"],
        ),
    ],
)
def test_columns(load, text, options, names):
    assert load(text, **options).edges.column_names == ["source", "target", *names]


@pytest.mark.parametrize(
    ("text", "options", "words", "expected"),
    [
        ("who whom\na b\nb who\n", {}, "HEADER TRUE", False),
        ("1 2\n3 4\n", {"header": False}, "HEADER TRUE", False),
        ("a b\n#a b\n", {}, "as data, first line 2", True),
        ("a,b,c\n1,2,3\n", {}, "SOURCE and TARGET", True),
        ("from,to,weight\na,b,heavy\n", {}, "not the weight", True),
        ("from,to\n", {}, "no rows", True),
        ("from,to\na,b\nfrom,to\nb,c\n", {}, "repeats of its header", True),
    ],
)
def test_notices(load, text, options, words, expected):
    assert (words in notices_of(load(text, **options))) == expected


@pytest.mark.parametrize(
    ("text", "options", "directed", "pairs"),
    [
        ("# Directed graph\n1 2\n", {}, True, [(1, 2)]),
        ("# Directed graph\n1 2\n2 1\n3 3\n", {}, False, [(1, 2), (2, 1), (3, 3)]),
        ("a -> b\nb -> c\n", {}, True, [("a", "b"), ("b", "c")]),
        ("% asym unweighted\n1 2\n", {}, True, [(1, 2)]),
        ("% sym positive\n% 1 2 2\n1 2 3 99\n", {}, False, [(1, 2)]),
        ("% bip unweighted\n1 1\n", {}, False, [("left:1", "right:1")]),
        (":START_ID(A),:END_ID(B)\n1,2\n", {}, True, [(1, 2)]),
        (":START_ID(A),:END_ID(B)\n1,2\n2,2\n", {}, True, [("A:1", "B:2"), ("A:2", "B:2")]),
        ("Source,Target,Type\n1,2,Undirected\n", {}, False, [(1, 2)]),
        ("Source,Target,Type\n1,2,Directed\n2,3,Undirected\n", {}, True, [(1, 2), (2, 3), (3, 2)]),
        ("Source,Target,Type\n1,2,Directed\n2,3,Undirected\n", {"directed": False}, True, [(1, 2), (2, 3)]),
        ("Source,Target,Type\n1,2,friend\n", {}, None, [(1, 2)]),
    ],
)
def test_declared_direction(load, text, options, directed, pairs):
    graph = load(text, **options)
    assert (graph.directed, rows(graph.edges.select([0, 1]))) == (directed, pairs)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("1 2\n2 3\n4\n3 5\n", {}, "e.txt, line 3: The row '4' has 1 field instead of 2"),
        ("4\n1 2\n2 3\n", {}, "line 1"),
        ("x\n1 2\n2 3\n", {}, "line 1"),
        ("1 2\r\r# c\r2 3 4\r3 4\r", {}, "line 4"),
        ('from,to\n"a\nb",c\nd\n', {}, "line 4"),
        ("from,to,weight\na,b,1,5\nb,c,2,5\n", {}, "line 2"),
        ("from,to,weight\na,b,1\nb,c,lots\n", {}, "line 3: The weight 'lots' is not a number"),
        ("from,to,weight\na,b,1\nTotal,,1\n", {}, "line 3"),
        ("a,b,1\nb,c,2\nc,d", {}, "truncated"),
        ('a,b\nb,"c\nc,d\n', {}, "line 2: A quote is never closed"),
        ("a;b;1,234\n", {}, "DECIMAL ','"),
        ("a;b,c\nd;e,f\n", {}, "Say DELIMITER ';' or DELIMITER ','"),
        ("1 2 3\n2 3\n3\n", {}, "FORMAT adjlist"),
        ("a\nb\n", {}, "needs a source and a target"),
        ("from,to\na,b\n", {"source": "form"}, "Did you mean from?"),
        ("a,b\n", {"source": "who"}, "No header"),
        ("a,b\n", {"target": 3}, "TARGET 3 is not a column"),
        ("a,b\n", {"source": 1, "target": 1}, "same column"),
        ("a,b\n", {"delimiter": ",,"}, "one character"),
        ("a,b\n", {"decimal": "x"}, "DECIMAL must be"),
        ("a,b\n", {"encoding": "zip"}, "Unknown encoding"),
        ("a,b\n", {"format": "gefx"}, "Did you mean gexf?"),
        (b"a,b\nb,\xe9\n", {"encoding": "utf-8"}, "line 2"),
        (b"a,b\nb,\x81\n", {}, "line 2: The text is not utf-8"),
        ("a,b\nb,c\n".encode("utf-16")[:-1], {}, "truncated"),
        *[(empty, {}, "empty") for empty in ["", "\n \n", "\ufeff", "# nothing\n", gzip.compress(b"")]],
        (gzip.compress(b"1 2\n" * 100)[:-6], {}, "truncated"),
        (pa.compress(b"1 2\n" * 100, "zstd", asbytes=True)[:-3], {}, "truncated"),
        (pa.compress(b"1 2\n" * 100, "gzip", asbytes=True)[:5], {}, "truncated"),
        (zipped(a="1 2\n")[:-30], {}, "truncated"),
        (zipped(a="1 2\n", b="2 3\n"), {}, "holds 2 files (a, b)"),
        (zipped(**{"xl/workbook.xml": ""}), {}, "not an Excel workbook"),
        (bytes(range(256)) * 8, {}, "not a text file"),
        ("<!DOCTYPE html>\n<html>", {}, "web page"),
        ('{\n "nodes": 3\n}', {}, "array of objects"),
    ],
)
def test_a_bad_file_is_explained(load, content, options, words):
    with pytest.raises(kq.Error) as caught:
        load(content, **options)
    assert words in str(caught.value)


def test_skipped_rows_are_counted_and_the_first_few_shown(load):
    graph = load("1 2 1\n3\n2 3 x\n" + "2 4 1\n5\n" * 3, skip_errors=True)
    assert rows(graph.edges) == [(1, 2, 1)] + [(2, 4, 1)] * 3
    assert "Skipped 5 bad rows" in notices_of(graph)
    assert [f"line {line}:" in notices_of(graph) for line in (2, 3, 5, 7)] == [True, True, True, False]


def test_oddities_far_into_a_file(load):
    edges = load(MANY + '# late\n007,José,"1,5"\n').edges
    assert (len(edges), rows(edges[:1]), rows(edges[-1:])) == (
        300_001,
        [("0", "1", 1)],
        [("007", "José", 1.5)],
    )
    with pytest.raises(kq.Error, match="line 300001:"):
        load(MANY + "4\n")


def test_a_long_read_can_be_stopped(load):
    check = Mock(side_effect=[None, None, InterruptedError])
    with pytest.raises(InterruptedError), interruptible(check):
        load(MANY)


@pytest.mark.parametrize("tab", ["\t", r"\t", "Tab"])
def test_ways_to_state_a_tab(ask, write, tab):
    write("a,1\tb\n")
    assert ask(f"LOAD GRAPH g FROM 'e.txt' DELIMITER '{tab}' FORMAT CSV; FROM g.edges") == [("a,1", "b")]


def test_a_missing_file_suggests_a_neighbour(write):
    write("1 2\n", "edges.txt")
    with pytest.raises(kq.Error, match=r"does not exist\nHint: Did you mean edges.txt"):
        read_graph("egdes.txt", ReadOptions())
    with pytest.raises(kq.Error, match="No file matches"):
        read_graph("*.csv", ReadOptions())


@pytest.mark.parametrize("pattern", ["parts", "parts/*", "**/part-*"])
def test_many_files_make_one_graph(write, pattern):
    write("weight,to,from\n5,2,1\n", "parts/part-0.csv")
    write(gzip.compress(b"6,3,x\n"), "parts/part-1.csv.gz")
    write("", "parts/part-2.csv")
    write("src;dst;note\n3;4;hi\n", "parts/part-3.csv")
    write("not data", "parts/_SUCCESS")
    graph = read_graph(pattern, ReadOptions())
    assert rows(graph.edges) == [("1", 2, 5, None), ("x", 3, 6, None), ("3", 4, None, "hi")]
    assert "1 empty file" in notices_of(graph)


def test_a_part_with_no_header_keeps_its_column_called_value(write):
    write("from,to,value\n1,2,5\n", "parts/a.csv")
    write("2,3,6\n", "parts/b.csv")
    assert rows(read_graph("parts", ReadOptions()).edges) == [(1, 2, 5, 5), (2, 3, 6, 6)]


def test_a_name_that_looks_like_a_glob(load):
    assert rows(load("1 2\n", "e[1].txt").edges) == [(1, 2)]


def test_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=[gzip.compress(b"1 2\n")], daemon=True).start()
    assert rows(read_graph(str(pipe), ReadOptions()).edges) == [(1, 2)]


def test_reading_imports_nothing_slow(write):
    program = (
        "import sys; from kq.engine.io.readers.reading import GraphFiles, ReadOptions;"
        "GraphFiles(sys.argv[1], ReadOptions()).graph();"
        "print({'pandas', 'scipy', 'sqlglot', 'numba'} & set(sys.modules))"
    )
    path = write('1,2,"0,5",NA\n# c\n2,x,1,7\n')
    assert subprocess.check_output([sys.executable, "-c", program, path], text=True) == "set()\n"
