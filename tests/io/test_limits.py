"""Limits, entities, and fuzzing: the only failure allowed is a kq.Error."""

import gzip
import io
import os
import random
from contextlib import suppress

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kq
from kq.engine.io.readers.load_state import new_load
from kq.engine.io.readers.reading import read_table, read_vertices
from kq.engine.io.readers.text import MAX_LINE_BYTES
from kq.engine.io.readers.values.id_spellings import join_spellings
from kq.planner.specs.loading import ReadOptions
from tests.io import samples
from tests.io.plain_values import read_graph
from tests.io.test_resaved_tables import zipped

FUZZ_ROUNDS = int(os.environ.get("KQ_FUZZ_ROUNDS", 60))
GRAPH = '<graphml><graph><node id="a"><data key="k">{}</data></node></graph></graphml>'


@pytest.mark.parametrize("start", [b"", b"1 2\n", samples.DIMACS.encode(), b"graph [\n", b'<gexf a="'])
def test_an_endless_line_is_refused(load, start):
    megabyte = gzip.compress(b"7" * (1 << 20))
    with pytest.raises(kq.Error, match="limit"):
        load(gzip.compress(start) + megabyte * ((MAX_LINE_BYTES >> 20) + 8))


@pytest.mark.parametrize(
    "text",
    [
        GRAPH.format("<a>" * 100_000),
        "graph [ " + "a [ " * 100_000,
        '{"a": 1}\n{"a": ' + "[" * 100_000,
        '{"a": ' + "[" * 40 + "]" * 40 + "}",
        "1," * 100_000 + "\n",
        '{"nodes": ' + "[" * 100_000,
        "graph " + "{" * 100_000,
        "@relation r\n" + "@attribute a real\n" * 20_001,
    ],
    ids=["xml", "gml", "json", "shallower json", "columns", "json document", "dot", "arff"],
)
def test_depth_and_width_are_limited(load, text):
    with pytest.raises(kq.Error, match="limit"):
        load(text)


@pytest.mark.parametrize(
    "doctype",
    [
        '<!DOCTYPE graphml [<!ENTITY a "ha"><!ENTITY e "&a;&a;">]>',
        '<!DOCTYPE graphml [<!ENTITY e SYSTEM "entities.dtd">]>',
        '<!DOCTYPE graphml [<!ENTITY % p SYSTEM "entities.dtd">%p;]>',
        '<!DOCTYPE graphml SYSTEM "entities.dtd">',
    ],
)
@pytest.mark.parametrize("body", [GRAPH.format("&e;"), GRAPH.replace('id="a"', 'id="a&e;"')])
def test_entities_are_refused(load, write, doctype, body):
    write('<!ENTITY e "fetched">', "entities.dtd")
    with pytest.raises(kq.Error, match="never expands"):
        load(doctype + body)


def test_a_document_type_is_not_fetched(load, write):
    write("this would not parse", "broken.dtd")
    graph = load('<!DOCTYPE graphml SYSTEM "broken.dtd">' + GRAPH.format("&lt;&#233;<![CDATA[&e;]]>"))
    assert graph.vertices["k"].to_pylist() == ["<é&e;"]


def parquet_bytes():
    pq.write_table(pa.table({"a": [1, 2], "b": ["x", "y"]}), buffer := io.BytesIO())
    return buffer.getvalue()


SEEDS = {name: text.encode() for name, text in samples.BY_FORMAT.items()} | {
    "dense": b"%%MatrixMarket matrix array real symmetric\n2 2\n1\n0\n3\n",
    "two modes": b"*Vertices 3 1\n*Matrix\n0 1\n",
    "parquet": parquet_bytes(),
    "xlsx": samples.workbook(edges=[["from", "to", "day"], [1, "a", "25/03/2024"]]),
    "cytoscape": b'{"elements": {"nodes": [{"data": {"id": "a"}}], "edges": [{"data": {"source": "a", "target": 1}}]}}',
    "dynamic": b"% sym dynamic\n% 3 4 4\n1 2 +1 5\n2 1 -1 6\n2 3 +1 7\n",
    "dates": b"a,b,day,at\n1,2.0,25/03/2024,2024-03-01T10:00+02:00\n1e+05,2,1/4/2024,2024-03-01T11:00Z\n",
    "nodes": b"a:ID(A),b:ID(A),:LABEL\n1,2,x\n",
    "zip": zipped(a=samples.CSV),
    "gzip": gzip.compress(samples.CSV.encode("utf-16"), mtime=0),
}
SCRAPS = [
    *(character.encode() for character in "\"'\\\n\r\t ,;#%[]{}<>&*:-.0\0²\u2028\ufeff\x1c"),
    *(
        b"\xff",
        b"9" * 30,
        b"9" * 5000,
        b"nan",
        b"null",
        b"-1",
        b"1e999",
        b"\\ud800",
        b"&#0;",
        b"weight",
        b"id",
    ),
]
OPTIONS = [
    {},
    {},
    {"skip_errors": True},
    {"header": True},
    {"weight": 3},
    {"directed": True},
    {"source": "to"},
    {"date_format": "%d/%m/%Y"},
    {"format": "matrix"},
]


def mutated(data, draw):
    for _ in range(draw.randint(1, 3)):
        start = draw.randint(0, len(data))
        end = draw.choice(
            [start, start + 1, start + draw.randint(1, 30), start + draw.randint(1, 3), len(data)]
        )
        elsewhere = draw.randint(0, len(data))
        scrap = draw.choice([b"", draw.choice(SCRAPS), draw.choice(SCRAPS), data[elsewhere : elsewhere + 12]])
        data = data[:start] + scrap + data[end:]
    return data


@pytest.mark.parametrize("name", SEEDS)
def test_fuzz(write, name):
    draw = random.Random(name)
    for _ in range(FUZZ_ROUNDS):
        data = mutated(SEEDS[name], draw)
        stated = draw.choice([None, name if name in samples.BY_FORMAT else None])
        options = ReadOptions(**{"format": stated, **draw.choice(OPTIONS)})
        try:
            with suppress(kq.Error):
                draw.choice([read_table, read_vertices])(write(data), options)
            with suppress(kq.Error), new_load(1 << 28):
                check_invariants(join_spellings(read_graph(write(data), options), "e"))
        except Exception as error:
            error.add_note(f"{data[:2000]!r} with {options}")
            raise


def check_invariants(graph):
    assert graph.edges.column_names[:2] == ["source", "target"]
    assert "weight" not in graph.edges.column_names or graph.edges["weight"].type == pa.float64()
    for table, id_count in [(graph.edges, 2)] + [(graph.vertices, 1)] * (graph.vertices is not None):
        table.validate(full=True)
        assert len({name.casefold() for name in table.column_names}) == table.num_columns
        assert all(
            ids.null_count == 0 and ids.type in (pa.int64(), pa.string()) for ids in table.columns[:id_count]
        )
