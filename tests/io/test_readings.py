"""An input with one sensible reading loads. Any other stops, and following its hint gives the right graph."""

import csv
import io
import random

import networkx as nx
import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

import kq
from kq.engine.io.readers.delimited.edges import has_every_reverse

RING = "ann-bob bob-cy cy-ann"


def lines(text):
    return text.replace(" / ", "\n") + "\n"


def graph(ask, load):
    """The edges as `a-b`, in their order, and then the vertices that have none."""
    edges = ask(f"LOAD GRAPH g FROM {load}; SELECT source, target FROM g.edges")
    lone = {id_ for (id_,) in ask("SELECT id FROM g.vertices")} - {id_ for edge in edges for id_ in edge}
    return " ".join([*(f"{a}-{b}" for a, b in edges), *map(str, sorted(lone))])


# Each of these has a header, so it is tried as Parquet too.
TABLES = [
    ("txn,payer,payee,amount / 101,ann,bob,5 / 102,bob,cy,7 / 104,cy,ann,6", RING),
    ("Transaction ID,date,amount,a,b / T1,2024-01-01,5,ann,bob / T2,2024-01-01,5,bob,cy", "ann-bob bob-cy"),
    ("year,exporter,importer / 2020,ann,bob / 2020,bob,cy / 2021,cy,ann", RING),
    ("edge_id,u,v / 1,1,2 / 2,2,3 / 3,3,1", "1-2 2-3 3-1"),
    ("id,who,whom,n / 1,ann,bob,1 / 2,bob,cy,1 / 3,cy,ann,1", RING),
    ("head,relation,tail,n / ann,likes,bob,1 / cy,pays,dee,1", "ann-bob cy-dee"),
    ("payer,amount,payee / ann,5,bob / bob,7,cy / cy,9,ann", RING),
    ("ego,alter,since / ann,bob,2001 / bob,cy,2004 / cy,ann,1999", RING),
    ("id,parent_id,team / 1,,7 / 2,1,1 / 3,1,2", "2-1 3-1"),
    ("user,film,rating / 1,Up,2 / 2,Up,3 / 3,Jaws,1", "1-Up 2-Up 3-Jaws"),
    ("user,film,rating,time / ann,11,2,9 / bob,12,3,9 / cy,11,1,8", "ann-11 bob-12 cy-11"),
    ("order_id,product_id,quantity / 1,7,1 / 2,7,7", "1-7 2-7"),
    ("ego,alter,ego_sex,alter_sex / ann,bob,f,m / cy,dee,m,f", "ann-bob cy-dee"),
    ("employee,manager / ann, / bob,ann / cy,ann / dee,", "bob-ann cy-ann dee"),
    ("source,target / 1, / 2,", "1 2"),
    ("date,target,who / 2024-01-01,bob,ann / 2024-01-01,cy,bob / 2024-01-02,ann,cy", RING),
    ("mirna,target,evidence / m1,ann,weak / m2,bob,weak", "m1-ann m2-bob"),
    ("drug,disease,source / d1,flu,web / d2,gout,book", "d1-flu d2-gout"),
    ("user,item,target / 1,7,0 / 2,7,1", "1-7 2-7"),
    ("who,Cy,Ann,Bob / ann,0,7,2 / bob,3,0,0 / cy,5,4,0", "ann-ann ann-bob bob-cy cy-cy cy-ann"),
    ("payer,b,c,d / a,1,1,0 / b,0,1,0 / c,0,0,1", "a-b a-c b-c c-d"),
    ("index,x,y,z / ann,1,1,0 / bob,0,1,0", "ann-x ann-y bob-y z"),
    ("who,a,b,c,All / a,0,1,2,3 / b,0,0,1,1 / c,4,0,0,4 / All,4,1,3,8", "a-b a-c b-c c-a"),
    ("who,a,b,c / a,0,2,inf / b,2,0,1 / c,inf,1,0", "a-b b-c"),
]
TEXTS = [
    ("ann -> bob / bob -> cy / cy -> ann", RING),
    ("bob <- ann / cy <- bob / ann <- cy", RING),
    ("ann - bob / cy - dee", "ann-bob cy-dee"),
    ("ann,likes,bob / bob,likes,cy / cy,pays,ann", RING),
    ("0,ann,bob / 1,bob,cy / 2,cy,ann", RING),
    ("2024-01-01,ann,bob / 2024-01-01,bob,cy / 2024-01-02,cy,ann", RING),
    ('"","p","q" / "2","ann","bob" / "5","bob","cy" / "9","cy","ann"', RING),
    ('"p" "q" / "2" "ann" "bob" / "5" "bob" "cy" / "9" "cy" "ann"', RING),
    (",boss,since / ann,bob,2001 / bob,cy,2002 / cy,ann,2002", RING),
    ("0,1 / ann,bob / bob,cy / cy,ann", RING),
    ("payer,payee / ann,bob / bob,cy / cy,ann", RING),
    ("left,right / n1,n2 / n2,n3 / n3,n1", "n1-n2 n2-n3 n3-n1"),
    ("Mexico City,Panama City / Rome,Oslo", "Mexico City-Panama City Rome-Oslo"),
    ("Staff, /  / employee,manager / ann,bob", "ann-bob"),
    ("employee,manager", ""),
    ("gene1,gene2 / TP53,MDM2", "TP53-MDM2"),
    ("col0,col1 / ann,bob", "ann-bob"),
    ('"","X9","Mr..Hi","X7" / "7",2,0,1 / "9",4,3,0 / "Mr. Hi",0,0,5', "7-9 7-7 9-9 9-Mr. Hi Mr. Hi-7"),
    ('"","X3","X1","X2" / "1",0,0,1 / "2",1,0,0 / "3",0,1,0', "1-2 2-3 3-1"),
    (",1,2 / 1,0,4 / 2,0,0", "1-2"),
    (",0,1,2 / 0,5,0,1 / 1,0,0,2 / 2,0,0,0", "0-0 0-2 1-2"),
    ("2 3 0 0 / 0 0 4 0 / 0 0 0 5 / 0 0 0 0", "0-0 0-1 1-2 2-3"),
    ("[[2, 3, 0], [0, 0, 4], [0, 0, 0]]", "0-0 0-1 1-2"),
    ('{"a": 0, "b": 2, "c": 0} / {"a": 0, "b": 0, "c": 3} / {"a": 0, "b": 0, "c": 0}', "a-b b-c"),
    ("user1,user2 / user3,user4", "user1-user2 user3-user4"),
    ("who,whom,n / a,b,1 / who,whom,n / b,c,2", "a-b b-c"),
    ("name,2019,2020,2021 / ann,1,0,1 / bob,0,1,0", "ann-2019 ann-2021 bob-2020"),
    ("a,b / c,d / e,f", "a-b c-d e-f"),
    ("cat,chat / dog,chien / cow,vache", "cat-chat dog-chien cow-vache"),
    ("n8,n9 / n1,n2 / n2,n3", "n8-n9 n1-n2 n2-n3"),
    ("1 3 / 2 3 / 3 4 / 4 5", "1-3 2-3 3-4 4-5"),
    ("2 1 / 3 1", "2-1 3-1"),
    ("3 1 / 1 2", "3-1 1-2"),
    ("1 1 / 2 2", "1-1 2-2"),
    ("3 2 / 1 2 / 2 4", "3-2 1-2 2-4"),
    ("1 2 1 / 1 2 3", "1-2 1-2"),
    ("1 2 2 / 2 1 3 / 1 2 4", "1-2 2-1 1-2"),
    ('source,target / 1,2 / \ufeffsource,target / 2,3 / "Source","Target" / 3,4', "1-2 2-3 3-4"),
    ("source,target / source,a / a,target / source,target", "source-a a-target source-target"),
    ("source,target / # 1 fan,ann / % change,bob / ann,bob", "# 1 fan-ann % change-bob ann-bob"),
    ("source,target / ann,bob / # bob,cy / # by hand, in May / # the end", "ann-bob"),
    ("source,target / 1,2 / #2,3 / # 3,4 / #tag,5", "1-2 #tag-5"),
    (
        "person,chess,choir,go / ann,1,1,0 / bob,0,1,0 / cy,0,0,0 / di,0,0,1",
        "ann-chess ann-choir bob-choir di-go cy",
    ),
    ("payer,b,c / a,2,1 / b,0,3 / d,5,0", "a-b a-c b-c d-b"),
    ("payer,2,3,4 / 1,1,1,0 / 2,0,1,0 / 3,0,0,1", "1-2 1-3 2-3 3-4"),
    (",a,b,c,Total / a,0,1,2,3 / b,0,0,1,1 / c,4,0,0,4", "a-b a-c b-c c-a"),
    (",a,b,All / a,0,1,0 / b,0,0,1 / All,4,0,0", "a-b b-All All-a"),
]


def parquet(text):
    converting = pyarrow.csv.ConvertOptions(strings_can_be_null=True)
    pq.write_table(
        pyarrow.csv.read_csv(io.BytesIO(text.encode()), convert_options=converting), out := io.BytesIO()
    )
    return out.getvalue()


@pytest.mark.parametrize(("text", "expected"), TABLES + TEXTS)
def test_text_with_one_reading(ask, write, text, expected):
    assert graph(ask, repr(write(lines(text)))) == expected


@pytest.mark.parametrize(("text", "expected"), TABLES)
def test_a_typed_table_reads_as_its_text_does(ask, write, text, expected):
    assert graph(ask, repr(write(parquet(lines(text)), "e.parquet"))) == expected


@pytest.mark.parametrize(
    ("text", "option", "expected"),
    [
        ("txn,shopper,shop,n / 1,ann,x,1 / 2,bob,x,1", "SOURCE 2 TARGET 3", "ann-x bob-x"),
        ("id,u,v / 1,2,3 / 2,3,1 / 3,1,2", "SOURCE 2 TARGET 3", "2-3 3-1 1-2"),
        ("code,p,q,n / k,ann,bob,1 / l,bob,cy,1 / m,cy,ann,1", "SOURCE 2 TARGET 3", RING),
        ("1,likes,2,seen / 2,fears,3,seen / 3,pays,4,seen", "SOURCE 1 TARGET 3", "1-2 2-3 3-4"),
        ("ann,,bob / cy,,dee", "SOURCE 1 TARGET 3", "ann-bob cy-dee"),
        ("serial,p,q / 11,5,6 / 12,6,7 / 13,7,5", "SOURCE 2 TARGET 3", "5-6 6-7 7-5"),
        ("a knows b / c knows d / e knows f", "SOURCE 1 TARGET 3", "a-b c-d e-f"),
        ("4 3 / 1 2 9 / 2 3 9 / 3 4 9", "HEADER TRUE", "1-2 2-3 3-4"),
        ("who,whom / ann,bob / bob,cy / who,whom / cy,ann", "HEADER TRUE", RING),
        ("who,whom / ann,bob / bob,cy / cy,ann", "HEADER TRUE", RING),
        ("from the / the cat / cat sat", "HEADER FALSE", "from-the the-cat cat-sat"),
        ("from to / to be", "HEADER FALSE", "from-to to-be"),
        ("4 3 / 1 2 / 2 3 / 3 4", "HEADER TRUE", "1-2 2-3 3-4"),
        ("3 2 / 1 2 / 2 3", "HEADER TRUE", "1-2 2-3"),
        ("4 4 3 / 1 2 7 / 2 3 8 / 3 4 9", "HEADER TRUE", "1-2 2-3 3-4"),
        ("person,x,y / ann,1,0 / bob,0,1 / cy,1,0", "FORMAT matrix", "ann-x bob-y cy-x"),
        ("name,city,n,target / ann,Rome,3,bob / bob,Oslo,4,cy / cy,Rome,2,ann", "SOURCE 1 TARGET 4", RING),
        ("drug,name,target / d1,Aspirin,p1 / d2,Statin,p2", "SOURCE 1 TARGET 3", "d1-p1 d2-p2"),
        ("target,kind,who / x,pays,ann / y,owes,bob", "SOURCE 3 TARGET 1", "ann-x bob-y"),
        ("target,weight / 7,2", "SOURCE 2 TARGET 1", "2-7"),
        (
            ",A,B,C / a,0,1,1 / b,1,0,0 / c,0,0,1",
            "BIPARTITE",
            "row:a-column:B row:a-column:C row:b-column:A row:c-column:C",
        ),
        (",0,1 / 0,0,2 / 1,3,0", "FORMAT matrix", "0-1 1-0"),
        (",0,1 / 0,0,2 / 1,3,0", "SOURCE 2 TARGET 3", "0-2 3-0"),
        ("1 2 3 4 5 6 7 8 9 / 2 3 4 5 6 7 8 9 1", "FORMAT edgelist", "1-2 2-3"),
        ("#x.py / # GMT Mon / # / Mr. Hi / ann", "FORMAT adjlist", "Mr.-Hi ann"),
        ("1: 2 / 2: 3", "IDS TEXT", "1:-2 2:-3"),
        ("1 2 / 3 / 2 3 4 / 4 1", "FORMAT adjlist", "1-2 2-3 2-4 4-1"),
    ],
)
def test_a_doubt_stops_and_its_hint_settles_it(ask, write, text, option, expected):
    with pytest.raises(kq.Error, match=option):
        graph(ask, repr(write(lines(text))))
    assert graph(ask, f"'e.txt' {option}") == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("source,target / a,b / Curie, M,b", "3 fields"),
        ("source,target,n / a,b,1 / b,c", "2 fields"),
        ("  source target n / 0 ann bob 2 / 1 ann cy 1", "4 fields"),
        ("source,target,weight / a,b,1 / b,c,lots", "'lots'"),
        ('source,target / a,"b / c,d', "never closed"),
        ("source,target / 1,2 / target,source / 3,2", "another order"),
        ("payer,b,c,d / a,1,1,0 / b,0,1?,0 / c,0,0,1", "is not a number"),
        ("source,target / 1,2 / 3,#N/A", "#N/A"),
        ("source,target / 1,2 / #CALC!,3", "#CALC!"),
        (",a,b,c / a,0,1,0 / b,0,0,1 / #REF!,1,0,0", "#REF!"),
        ("digraph { a -> b [weight=1]; b -> c [weight=lots] }", "'lots'"),
        ("# Nodes: 9 Edges: 3000 / 1 2", "3,000 edges"),
        ("% sym unweighted / % 3 4 4 / 1 2", "3 edges"),
    ],
)
def test_skipping_is_not_hinted_where_it_loses_edges(ask, write, text, words):
    with pytest.raises(kq.Error, match=words) as caught:
        graph(ask, repr(write(lines(text))))
    assert "SKIP ERRORS" not in str(caught.value)


def test_the_end_that_the_statement_leaves_out_goes_by_its_name(ask, write):
    write(lines("amount,payer,target / 5,ann,bob"))
    assert graph(ask, "'e.txt' SOURCE payer") == "ann-bob"


@pytest.mark.parametrize(
    "text",
    [
        'a b {"weight": 2, "ok": true} / a b {"weight": 3, "ok": null}',
        'a,b,{"weight":2,"ok":true} / a,b,{"weight":3}',
        """a b {} / a b {"weight": 2, "ok": true} / a b {'weight': 3}""",
        "a, b, {'weight': 2, 'ok': True} / a, b, {'weight': 3}",
        '[["a", "b", {"weight": 2, "ok": true}], ["a", "b", {"weight": 3}]]',
        '{"a": {"b": {"0": {"weight": 2, "ok": true}, "1": {"weight": 3}}}, "b": {}}',
    ],
)
@pytest.mark.parametrize("option", ["", "WEIGHT weight"])
def test_a_dictionary_holds_the_attributes_of_an_edge(ask, write, text, option):
    load = f"LOAD GRAPH g FROM '{write(lines(text))}' {option}"
    assert ask(f"{load}; SELECT * FROM g.edges WHERE weight > 0") == [
        ("a", "b", 2, True),
        ("a", "b", 3, None),
    ]


def test_json_stays_a_cell_of_a_table(ask, write):
    write('a\tb\t{"n": 1}\n')
    assert ask("LOAD TABLE t FROM 'e.txt' HEADER FALSE; SELECT * FROM t") == [("a", "b", '{"n": 1}')]


def test_a_matrix_as_records_keeps_its_direction(ask, write):
    frame = nx.to_pandas_adjacency(nx.DiGraph(["ab", "bc"]))
    assert graph(ask, repr(write(frame.to_json(orient="records")))) == "a-b b-c"
    assert ask("STATS")[0][-1] is True


def frame_as_json(**options):
    return lambda text: pd.read_csv(io.StringIO(text)).to_json(**options)


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        parquet,
        frame_as_json(),
        frame_as_json(orient="records"),
        frame_as_json(orient="records", lines=True),
    ],
)
def test_format_settles_the_shape_of_any_table(ask, write, save):
    write(save(lines("person,x,y,z / ann,3,5,2 / bob,6,1,4")))
    with pytest.raises(kq.Error, match="FORMAT matrix"):
        graph(ask, "'e.txt'")
    assert graph(ask, "'e.txt' FORMAT matrix") == "ann-x ann-y ann-z bob-x bob-y bob-z"
    assert graph(ask, "'e.txt' FORMAT edgelist") == "ann-3 bob-6"


def test_format_settles_the_shape_of_a_square_in_json(ask, write):
    assert (
        graph(ask, f"'{write('[[0, 1, 1], [1, 0, 0], [2, 0, 0]]')}' FORMAT edgelist DIRECTED")
        == "0-1 1-0 2-0"
    )
    assert graph(ask, f"'{write('[[0, 5], [0, 7]]')}' FORMAT matrix") == "0-1 1-1"
    assert graph(ask, f"'{write(lines('[0, 5] / [0, 7]'))}' FORMAT matrix") == "0-1 1-1"


@pytest.mark.parametrize("save", [str.encode, parquet])
def test_later_parts_follow_the_names_of_the_first(ask, write, save):
    write(save("p,q,n\nann,bob,1\nbob,cy,1\n"), "d/a")
    write(save("n,q,p\n1,ann,cy\n"), "d/b")
    assert graph(ask, "'d'") == RING


def test_a_split_file_has_its_header_and_its_count_once(ask, write):
    write("# Nodes: 3 Edges: 3\ntxn,p,q\n1,ann,bob\n2,bob,cy\n", "d/aa")
    write("3,cy,ann\n", "d/ab")
    assert graph(ask, "'d'") == RING


def test_vertices_among_the_edges_of_a_folder(ask, write):
    write("ID,name\nP1,ann\nP2,bob\nP3,cy\n", "d/people.csv")
    write("from,to\nP1,P2\n", "d/roles.csv")
    with pytest.raises(kq.Error, match=r"VERTICES 'd/people\.csv'"):
        graph(ask, "'d'")
    assert graph(ask, "'d/roles.csv' VERTICES 'd/people.csv'") == "P1-P2 P3"


def test_a_header_of_vertices_is_no_vertex(ask, write):
    write("ann,bob\n")
    write("who,side\nann,red\nbob,red\ncy,blue\ndee,blue\n", "v.csv")
    with pytest.raises(kq.Error, match="LOAD TABLE"):
        graph(ask, "'e.txt' VERTICES 'v.csv'")
    ask("LOAD TABLE v FROM 'v.csv'")
    assert graph(ask, "'e.txt' VERTICES v") == "ann-bob cy dee"


@pytest.mark.parametrize("name", ["e.csv", "e.parquet", "e.jsonl", "table"])
def test_bipartite(ask, write, name):
    text = "User,film\n1,1\n2,1\n3,\n"
    rows = "".join(f'{{"User": {user}, "film": {film}}}\n' for user, film in [(1, 1), (2, 1), (3, "null")])
    write({"e.parquet": parquet(text), "e.jsonl": rows}.get(name, text), name)
    origin = repr(name)
    if name == "table":
        ask(f"LOAD TABLE t FROM {origin}")
        origin = "t"
    assert graph(ask, f"{origin} BIPARTITE") == "User:1-film:1 User:2-film:1 User:3"
    write("id,age\nUser:1,30\nfilm:9,\n", "v.csv")
    assert ask(f"LOAD GRAPH g FROM {origin} BIPARTITE VERTICES 'v.csv'; FROM g.vertices ORDER BY id") == [
        ("User:1", "User", 30),
        ("User:2", "User", None),
        ("User:3", "User", None),
        ("film:1", "film", None),
        ("film:9", "film", None),
    ]
    write("id\n7\n", "v.csv")
    with pytest.raises(kq.Error, match="'User:' or 'film:'"):
        graph(ask, f"{origin} BIPARTITE VERTICES 'v.csv'")


def test_bipartite_without_names_for_the_kinds(ask, write):
    assert graph(ask, f"'{write(lines('1 1'))}' BIPARTITE") == "source:1-target:1"
    assert (
        graph(ask, f"'{write(lines('0 1 / 1 0'))}' BIPARTITE FORMAT matrix")
        == "row:0-column:1 row:1-column:0"
    )
    with pytest.raises(kq.Error, match="ids of its own"):
        graph(ask, f"'{write('graph { a -- b }')}' BIPARTITE")


@pytest.mark.parametrize("spell", [int, "n{}".format, (2**40).__mul__])
def test_whether_every_arc_has_its_reverse(spell):
    draw = random.Random(1)
    for _ in range(200):
        arcs = [(spell(draw.randrange(3)), spell(draw.randrange(3))) for _ in range(draw.randint(1, 9))]
        oracle = nx.DiGraph(arcs)
        table = pa.table(list(map(list, zip(*arcs, strict=True))), ["source", "target"])
        assert has_every_reverse(table) == (set(oracle.edges) == set(oracle.reverse().edges))


@pytest.mark.parametrize(
    "spell", [str, "n{}".format, lambda id_: "".join(chr(97 + int(d)) for d in f"{id_:03}")]
)
def test_ordinary_edge_lists_need_no_option(load, spell):
    draw = random.Random(2)
    for seed in range(60):
        edges = nx.connected_watts_strogatz_graph(draw.randint(8, 200), 4, 0.5, seed=seed).edges
        more = draw.choice([[], [range(1, 6)], [["x", "y"]], [range(1, 6), range(10**9, 2 * 10**9)]])
        rows = [[spell(a), spell(b), *map(draw.choice, more)] for a, b in edges]
        csv.writer(text := io.StringIO()).writerows(rows)
        loaded = load(text.getvalue()).edges
        assert [[str(each["source"]), str(each["target"])] for each in loaded.to_pylist()] == [
            r[:2] for r in rows
        ]
