"""A small file of each format, written from its specification."""

import io

from openpyxl import Workbook

GEXF = """<?xml version="1.0" encoding="UTF-8"?>
<gexf xmlns="http://gexf.net/1.3" version="1.3">
  <graph defaultedgetype="directed">
    <attributes class="node">
      <attribute id="0" title="age" type="integer"><default>18</default></attribute>
      <attribute id="1" title="zip" type="string"/>
    </attributes>
    <attributes class="edge"><attribute id="0" title="old" type="boolean"/></attributes>
    <nodes>
      <node id="a" label="A &amp; B">
        <attvalues><attvalue for="0" value="30"/><attvalue for="1" value="123"/></attvalues>
        <nodes><node id="b"/></nodes>
      </node>
      <node id="alone"/>
    </nodes>
    <edges>
      <edge id="0" source="a" target="b" weight="2.5">
        <attvalues><attvalue for="0" value="true"/></attvalues>
      </edge>
      <edge source="b" target="c" type="undirected"/>
    </edges>
  </graph>
</gexf>
"""

GRAPHML = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml">
  <key id="w" for="edge" attr.name="weight" attr.type="double"><default>1.5</default></key>
  <key id="n" attr.name="note" attr.type="string"/>
  <key id="g" for="node" yfiles.type="nodegraphics"/>
  <graph edgedefault="undirected">
    <node id="1"><data key="g"><y:ShapeNode><y:NodeLabel>One</y:NodeLabel></y:ShapeNode></data></node>
    <node id="2"><data key="n"><![CDATA[<b>]]></data>
      <graph edgedefault="directed"><node id="3"/><edge source="3" target="2"/></graph>
    </node>
    <edge source="1" target="2"><data key="w"> 4 </data></edge>
  </graph>
</graphml>
"""

GML = """# A comment
Creator "someone"
graph [
  directed 1
  node [ id 1 label "Zo&#235; &quot;Z&quot; [#1]" graphics [ x 1.5 ] ]
  node [ id 2 label "007" tag "a" tag "b" ]
  node [ id 3 label "two
lines" ]
  edge [ source 1 target 2 value 2.5 ]
]
"""

PAJEK = """% A comment
*Network demo
*vertices 4
1 "New York" 0.1 0.2 box ic Red
2 b
*Arcs :1 "flies"
1 2 2.5 l "daily"
*Edgeslist
2 3
"""

MATRIX_MARKET = """%%MatrixMarket matrix coordinate real symmetric
% A comment
4 4 2
2 1  1.5D0
 3 3 2
"""

METIS = """% A comment
4 2 11
7 2 5
8 1 5 3 6
9 2 6
1
"""

DIMACS = """c A comment
p sp 3 2
a 1 2 5
c Another
a 2 1 6
"""

NETWORKX = "a b {'weight': np.float64(2.5), 'kind': 'x y'}\nb c {}\n"
ADJLIST = "#make.py --now\n# GMT Thu Jan  1 00:00:00 2026\n# \na b c\nb c\nc\nalone\n"
JSON_LINES = '{"to": 2, "from": "a", "weight": 1.5, "tags": ["x"]}\n{"from": "b", "to": 3}\n'
CSV = 'Title,,,\nSource,Target,Type,weight\n"a, b",c,Directed,1.5\n# c\nc,d,Undirected,2\n'
KONECT = "% bip positive\n% 2 2 2\n1 1 5 100\n2\t1  6 200\n"
NEO4J = ":START_ID(A);:END_ID(B);n:float\n1;1;1,5\n2;1;2\n"

BIOGRID = (
    "#BioGRID Interaction ID\tEntrez Gene Interactor A\tEntrez Gene Interactor B\t"
    "BioGRID ID Interactor A\tBioGRID ID Interactor B\tScore\n"
    "101\t11\t-\t1\t2\t-\n102\t-\t13\t3\t4\t-\n"
)
SIF = "cell wall\tbinds\tb\tc\nb\tinhibits\tc\nalone\n"
TGF = "1 New York\n2 b\n3\n#\n1 2 daily flight\n2 1\n"
MATRIX = ",ann,bob,cy\nann,0,2.5,0\nbob,0,0,1\ncy,0,0,0\n"
NODE_LINK = """{"directed": true, "graph": {"name": "g"},
 "nodes": [{"id": "a", "tags": ["x"]}, {"id": 2}, {"id": "alone"}],
 "links": [{"source": "a", "target": 2, "weight": 1.5, "day": "25/03/2024"}]}
"""

XGMML = """<?xml version="1.0"?>
<graph directed="1" xmlns="http://www.cs.rpi.edu/XGMML" xmlns:cy="http://www.cytoscape.org">
  <att name="name" value="demo" type="string"/>
  <node id="1" label="a"><att name="size" type="real" value="1.5"/><graphics x="1"/></node>
  <node id="2" label="b"><att name="tags" type="list"><att value="x"/><att value="y"/></att></node>
  <edge source="1" target="2" cy:directed="0"><att name="weight" type="real" value="4"/></edge>
  <edge source="2" target="2"/>
</graph>
"""

DOT = r"""/* A comment */ strict digraph "a name" {
  rankdir=LR; node [shape=box]
  a:port:n -> b -> "c \"d\"" [weight=2, label=<<b>x</b>>]  // Another
  subgraph cluster { edge [weight=5]; b -> {e; f} }
  a -> b [weight=3]
  "al" + "one" [shape=""]
}
"""

ARFF = """% A comment
@RELATION demo
@attribute 'from node' {a, 'b c'}
@attribute to string
@attribute weight NUMERIC
@data
'b c', 'it\\'s', 1.5
a,x,? % Another
{1 y}
"""

NEO4J_FOLDER = {
    "people.csv": "1,Ann,Person;Admin\n2,Bob,Person\n",
    "people_header.csv": "personId:ID(People),name,:LABEL\n",
    "Town.csv": "id:ID(Town)\n2\n9\n",
    "People_livesIn_Town.csv": ":START_ID(People)|:END_ID(Town)\n1|2\n",
    "ties-header.csv": ":START_ID(People),since:int,:END_ID(People),:TYPE\n",
    "ties-part1.csv": "1,2020,2,KNOWS\n",
    "ties-part2.csv": "2,2021,1,PAYS\n",
}

MEDLINE = """PMID- 1
TI  - Electronic medical records in primary care.
MH  - *Medical Records Systems, Computerized/standards/*trends
MH  - Humans

PMID- 2
TI  - On other neural networks.
"""

ABSTRACT_TEXT = """
1. J Example. 2020 Jan 1;1:1-2. doi: 10.1/1999.

Growth of a cell line
in culture.

Author A(1), Writer B(1).

Author information:
(1)A University.

Comment in
    J Example. 2021;2:3.

It has a tumor gene.

It grows.

© 2020 The Authors.

DOI: 10.1/1999
PMID: 11 [Indexed for MEDLINE]

Conflict of interest statement: None.


2. Rev Exemple. 1998;3:4.

[A title].

[Article in French]

[No authors listed]

PMID: 12


3. A chapter.

Author A.

In: A Book [Internet]. A Town: A Press. 2023 Jan.

Its text.

PMID: 13
"""


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


BY_FORMAT = {
    "biogrid": BIOGRID,
    "sif": SIF,
    "tgf": TGF,
    "matrix": MATRIX,
    "json": NODE_LINK,
    "xgmml": XGMML,
    "dot": DOT,
    "arff": ARFF,
    "gexf": GEXF,
    "graphml": GRAPHML,
    "gml": GML,
    "pajek": PAJEK,
    "mtx": MATRIX_MARKET,
    "metis": METIS,
    "dimacs": DIMACS,
    "networkx": NETWORKX,
    "adjlist": ADJLIST,
    "jsonl": JSON_LINES,
    "csv": CSV,
    "konect": KONECT,
    "neo4j": NEO4J,
}
