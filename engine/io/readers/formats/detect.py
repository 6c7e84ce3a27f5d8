"""Detects a file's format from its first bytes, or failing that from its name."""

import json
import re
from contextlib import suppress

from kq.engine.io.columns import named_ends
from kq.engine.io.readers.delimited.layout import Purpose
from kq.engine.io.readers.findings import EmptyFileError
from kq.engine.io.readers.formats import shapes
from kq.engine.io.readers.formats.registry import Format
from kq.engine.io.readers.sources import Source
from kq.engine.io.readers.text import head_text
from kq.errors import Error, suggest
from kq.planner.specs.loading import ReadOptions

_UNNAMED = (Format.DELIMITED, Format.NETWORKX_EDGES, Format.APOC_CSV, Format.APOC_JSONL)
_FORMAT_BY_NAME = {
    **{str(each): each for each in Format if each not in _UNNAMED},
    **dict.fromkeys(
        ["csv", "tsv", "edgelist", "gephi", "neo4j", "konect", "snap", "biogrid"], Format.DELIMITED
    ),
    **dict.fromkeys(["mtx", "matrixmarket"], Format.MATRIX_MARKET),
    "ndjson": Format.JSONL,
    "cyjs": Format.JSON,
    "networkx": Format.NETWORKX_EDGES,
    "net": Format.PAJEK,
    "gr": Format.DIMACS,
    "gv": Format.DOT,
}
# These say how to take a table, whether it is in text, JSON or Parquet.
SHAPE_NAMES = ("matrix", "edgelist")

# Plain edge lists are also named .net, .gr, .graph and .mtx, so those suffixes decide nothing.
_SUFFIXES = ("adjlist", "arff", "gexf", "gml", "graphml", "jsonl", "ndjson", "metis", "parquet", "xgmml")

_XML_PROLOG = r"(?>(?:\s+|<\?[^>]*>|<!--(?s:.*?)-->|<!DOCTYPE[^>\[]*(?:\[(?s:.*?)\]\s*)?>)*)"
_COMMENTS = r"(?>(?:\s+|[#%][^\r\n]*)*)"
_DIMACS_COMMENTS = r"(?>(?:\s+|c[^\r\n]*)*)"
_DOT_COMMENTS = r"(?>(?:\s+|(?:#|//)[^\r\n]*|/\*(?s:.*?)\*/)*)"
_DOT_NAME = r'(?:[\w.-]++|"(?:[^"\\]|\\.)*+")'
_PAJEK_SECTIONS = "network|partition|vector|permutation|cluster|hierarchy|description"
_SIGNATURES = {
    Format.GEXF: _XML_PROLOG + r"<(?:\w+:)?gexf[\s>/]",
    Format.GRAPHML: _XML_PROLOG + r"<(?:\w+:)?graphml[\s>/]",
    Format.XGMML: _XML_PROLOG + r"<(?:\w+:)?graph[\s>/]",
    Format.MATRIX_MARKET: r"\s*%%?(?i:MatrixMarket)\s",
    Format.PAJEK: _COMMENTS + rf"\*(?i:vertices[ \t]+\d|(?:{_PAJEK_SECTIONS})\b)",
    Format.DIMACS: _DIMACS_COMMENTS + r"p[ \t]+(?:sp|edges?|col|max|min|asn|tw)[ \t]+\d+[ \t]+\d",
    Format.GML: _COMMENTS + r'(?:\w+[ \t]+(?:"[^"]*"|[\d.]+)\s+){0,20}graph\s*\[',
    Format.DOT: rf"{_DOT_COMMENTS}(?i:(?:strict\s+)?(?:di)?graph)\b{_DOT_COMMENTS}{_DOT_NAME}?{_DOT_COMMENTS}\{{(?!')",
    Format.ARFF: _COMMENTS + r"@(?i:relation)[ \t](?s:.*?)@(?i:attribute)\s",
    Format.ADJLIST: shapes.NETWORKX_OPENING.pattern,
    Format.NETWORKX_EDGES: _COMMENTS + r"[^\r\n{]+[ \t,;|]\{(?:'[^\r\n]*)?\}[ \t]*(?:[\r\n]|\Z)",
}
_CONVERT = "Read it with {}, and pass that graph to kq.query or write it as GraphML."
_UNSUPPORTED = {
    _XML_PROLOG + r"<(?i:html)[\s>]": ("This is a web page", "Download the raw file instead."),
    r"\s*<\?xml\s": ("This XML file is not GEXF, GraphML or XGMML", "For PubMed, use LOAD NOUN GRAPH."),
    r"version https://git-lfs": ("This is a Git LFS pointer, and not the file itself", "Run git lfs pull."),
    r"\s*(?i:dl[\s,]+n[rcm]?\s*=)": ("kq does not read UCINET's DL files", "Export it as Pajek or as CSV."),
    r"\s*(?i:nodedef>)": ("kq does not read GDF files", "Open it in Gephi, and export it as GEXF."),
    r"\s*\*(?i:node data)": ("kq does not read VNA files", "Open it in Gephi, and export it as GEXF."),
    r"\(tlp\s": ("kq does not read Tulip's files", "Open it in Gephi, and export it as GEXF."),
    _COMMENTS + r"LEDA\.GRAPH\s": ("kq does not read LEDA's files", _CONVERT.format("networkx.read_leda")),
    r">>graph6<<": ("kq does not read graph6 files", _CONVERT.format("networkx.read_graph6")),
    r">>sparse6<<": ("kq does not read sparse6 files", _CONVERT.format("networkx.read_sparse6")),
}
_PYTHON_TUPLES = re.compile(r"\s*(?:\[\([^()\r\n]+\)[,\]]|\([^(),\r\n]+,[^()\r\n]+\),?[ \t]*(?:[\r\n]|\Z))")
_JSON_DOCUMENT = re.compile(r'\s*(?:(?:\[\s*)?\{\s*"[^"]*"\s*:|\[\s*\[\s*[-0-9"])')
_DICTIONARY = re.compile(r"[ \t,;|]\{['}]")
# Unlike a Python dictionary, JSON is also a common cell of a table, so it must follow just two ends.
_ENDS_AND_JSON = re.compile(
    _COMMENTS + r'(?:(?:[^\r\n{\t,;|]+[\t,;|]){2} *|[^\r\n{\t,;|]+ )\{ *"[^\r\n]*\}[ \t]*(?:[\r\n]|\Z)'
)
_GRAPH_KEYS = ("nodes", "elements", "graph", "graphs", "links", "edges")
_APOC_FIELD = re.compile(r"\b_(id|labels|start|end|type)\b", re.IGNORECASE)
_APOC_TYPE = re.compile(r'"type"\s*:\s*"(node|relationship)"')
_MAY_HOLD_SEVERAL = (Format.DOT, Format.GML, Format.GRAPHML, Format.PAJEK)
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


def find_format(source: Source, options: ReadOptions, purpose: Purpose) -> Format:
    stated = _stated_format(options.format)
    if source.head.startswith(_OLD_WORKBOOK):
        message = "This is an Excel 97 workbook, or one with a password"
        raise Error(message, source.path, "Save it as .xlsx without a password, or as CSV.")
    if source.head.startswith(b"PK\x03\x04") or (stated is Format.XLSX and source.head):
        return Format.XLSX
    found = _find_other_format(source, options, purpose, stated)
    lists_graphs = found is Format.JSON and b'"graphs"' in source.head
    if options.sheet is not None and found not in _MAY_HOLD_SEVERAL and not lists_graphs:
        raise Error("SHEET chooses a sheet of an Excel workbook, but this file is not one", source.path)
    return found


def _find_other_format(
    source: Source, options: ReadOptions, purpose: Purpose, stated: Format | None
) -> Format:
    states_shape = options.format in SHAPE_NAMES
    looks_like_parquet = re.match(rb"PAR1[\x00-\x1f]", source.head) or source.suffix == ".parquet"
    is_parquet = looks_like_parquet if states_shape or not stated else stated is Format.PARQUET
    if is_parquet and source.head.strip():
        return Format.PARQUET
    text, complete = head_text(source, options.encoding), source.is_short
    if not text.strip() and complete:
        raise EmptyFileError(source.path)
    may_name_ends = purpose == "edges" and not options.chooses_ends and options.columns is None
    if may_name_ends:
        if _has_apoc_header(text):
            return Format.APOC_CSV
        if _is_apoc_lines(text):
            return Format.APOC_JSONL
    if states_shape and _is_json_lines(text, purpose):
        return Format.JSONL
    if (states_shape or stated is Format.ADJLIST) and _JSON_DOCUMENT.match(text):
        return Format.JSON
    if stated in (None, Format.ADJLIST) and shapes.NETWORKX_OPENING.match(text) and _DICTIONARY.search(text):
        hint = _CONVERT.format("networkx.read_multiline_adjlist")
        raise Error("kq does not read NetworkX's multiline adjacency lists", source.path, hint)
    if stated and stated not in (Format.DELIMITED, Format.MATRIX_MARKET):
        return stated
    # A table of any shape is a table, and so is a file whose columns the statement chooses.
    may_be_graph = purpose == "edges" and not options.chooses_columns
    if stated is Format.DELIMITED and not states_shape:
        is_matrix = (
            may_be_graph and options.format in ("csv", "tsv") and shapes.is_matrix(text, options, complete)
        )
        return Format.MATRIX if is_matrix else Format.DELIMITED
    if found := next((each for each, opening in _SIGNATURES.items() if re.match(opening, text)), None):
        return found if stated in (None, Format.DELIMITED) else Format.MATRIX_MARKET
    if (
        may_name_ends
        and _ENDS_AND_JSON.match(text)
        and not (_JSON_DOCUMENT.match(text) or shapes.is_tgf(text))
    ):
        return Format.NETWORKX_EDGES
    if stated is Format.DELIMITED:
        return Format.DELIMITED
    if stated or source.suffix == ".mtx":
        if may_be_graph and shapes.has_size_line(text, complete):
            return Format.MATRIX_MARKET
    elif found := _from_suffix_or_opening(source, text, purpose):
        return found
    return (_from_shape(source, text, options) if may_be_graph else None) or Format.DELIMITED


def _stated_format(name: str | None) -> Format | None:
    if name is not None and name not in _FORMAT_BY_NAME:
        listed = f"The formats are {', '.join(sorted(_FORMAT_BY_NAME))}."
        raise Error(f"Unknown FORMAT {name!r}", hint=suggest(name, _FORMAT_BY_NAME, listed))
    return None if name is None else _FORMAT_BY_NAME[name]


def _from_suffix_or_opening(source: Source, text: str, purpose: Purpose) -> Format | None:
    if source.suffix[1:] in _SUFFIXES and not re.match(r'\s*\[\s*\{\s*"', text):
        return _FORMAT_BY_NAME[source.suffix[1:]]
    if _is_json_lines(text, purpose):
        return Format.JSONL
    if _JSON_DOCUMENT.match(text) or (source.suffix in (".json", ".cyjs") and re.match(r"\s*[\[{]", text)):
        return Format.JSON
    for opening, (message, hint) in _UNSUPPORTED.items():
        if re.match(opening, text):
            raise Error(message, source.path, hint)
    return Format.METIS if shapes.is_metis(text, source.suffix, source.is_short) else None


def _from_shape(source: Source, text: str, options: ReadOptions) -> Format | None:
    if source.suffix == ".lgl" and text.startswith("# "):
        raise Error("kq does not read LGL files", source.path, _CONVERT.format("igraph.Graph.Read_Lgl"))
    if _PYTHON_TUPLES.match(text):
        hint = "Pass the pairs themselves to kq.query, or write them with csv.writer."
        raise Error(
            "These are Python's tuples, whose brackets would become part of the ids", source.path, hint
        )
    if source.suffix == ".tgf" or shapes.is_tgf(text):
        return Format.TGF
    if source.suffix == ".sif" or shapes.is_sif(text, options):
        return Format.SIF
    return Format.MATRIX if shapes.is_matrix(text, options, source.is_short) else None


def _has_apoc_header(text: str) -> bool:
    lines = (
        line for line in text[: 1 << 16].splitlines()[:10] if "_labels" in line.lower() and "{" not in line
    )
    return any(len(set(_APOC_FIELD.findall(line))) == 5 for line in lines) and not _JSON_DOCUMENT.match(text)


def _is_apoc_lines(text: str) -> bool:
    if not re.match(r"\s*\{[^\r\n]*\}[ \t]*(?:[\r\n]|\Z)", text) or not _APOC_TYPE.search(text, 0, 1 << 16):
        return False
    from kq.engine.io.readers.neo4j.apoc import is_exported_row

    for line in text.lstrip().split("\n", 20)[:20]:
        with suppress(ValueError, RecursionError):
            if isinstance(row := json.loads(line), dict) and is_exported_row(row):
                return True
    return False


def _is_json_lines(text: str, purpose: Purpose) -> bool:
    """Whether the first line is a row in JSON, and not a whole document."""
    line = re.match(r"\s*([\[{][^\r\n]*)", text)
    if not line:
        return False
    try:
        row = json.loads(line[1])
    except (ValueError, RecursionError):
        return False
    is_alone = not text[line.end() :].strip()
    if isinstance(row, list):
        is_rows = is_alone and all(isinstance(cell, list) for cell in row)
        return not is_rows and not any(isinstance(cell, dict) for cell in row)
    keys = _GRAPH_KEYS if purpose == "edges" else _GRAPH_KEYS[:2]
    holds_graph = any(isinstance(row.get(key), list | dict) for key in keys) and not named_ends(list(row))
    return not (is_alone and (holds_graph or _is_document(row, purpose)))


def _is_document(row: dict[str, object], purpose: Purpose) -> bool:
    """Whether a lone object is a frame, a tree, a mapping of vertices or a wrapper of rows, and not one row."""
    if all(isinstance(value, list | dict) for value in row.values()):
        return True
    if named_ends(list(row)):
        return False
    return any(key.startswith(("(", "[")) for key in row) or (
        purpose == "edges"
        and any(
            key == "children" or any(isinstance(each, dict | list) for each in value)
            if isinstance(value, list)
            else str(value) in row
            for key, value in row.items()
        )
    )
