"""A small file of each format, written by hand from its specification."""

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
ADJLIST = "#make.py --now\n# GMT Thu Jan  1 00:00:00 2026\n# \na b c\nb c\nalone\n"
JSON_LINES = '{"to": 2, "from": "a", "weight": 1.5, "tags": ["x"]}\n{"from": "b", "to": 3}\n'
CSV = 'Title,,,\nSource,Target,Type,weight\n"a, b",c,Directed,1.5\n# c\nc,d,Undirected,2\n'
KONECT = "% bip positive\n% 2 2 2\n1 1 5 100\n2\t1  6 200\n"
NEO4J = ":START_ID(A);:END_ID(B);n:float\n1;1;1,5\n2;1;2\n"

BY_FORMAT = {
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
