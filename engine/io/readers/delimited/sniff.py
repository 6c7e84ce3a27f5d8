"""Infers the layout of a delimited file from its first bytes."""

import re
from dataclasses import replace
from itertools import islice

from kq.engine.io import columns
from kq.engine.io.messages import shown
from kq.engine.io.readers.decision import undecided
from kq.engine.io.readers.delimited import dialects, first_row
from kq.engine.io.readers.delimited.blocks import NO_ID, is_data
from kq.engine.io.readers.delimited.delimiters import find_delimiter, usual_width
from kq.engine.io.readers.delimited.headers import (
    HeaderSearch,
    Start,
    has_row_names,
    header_names,
    numeric_fields,
)
from kq.engine.io.readers.delimited.layout import Layout, Purpose
from kq.engine.io.readers.delimited.records import Record, split_records, unmarked
from kq.engine.io.readers.edges.ends import SAMPLE_ROWS, choose_ends, ends_notices
from kq.engine.io.readers.edges.vocabulary import names_a_parent
from kq.engine.io.readers.findings import EmptyFileError, at_line
from kq.engine.io.readers.sources import HEAD_BYTES, Source
from kq.engine.io.readers.text import find_encoding, head_text
from kq.engine.io.readers.values.numbers import (
    are_row_numbers,
    decimal_mark,
    is_ambiguous,
    is_missing,
    is_number,
)
from kq.errors import Error
from kq.planner.specs.loading import DELIMITER_NAMES, ReadOptions
from kq.units import counted

_EXCEL_SEPARATOR = re.compile(r'"?sep=([^"\r\n\0])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_PUNCTUATION = "()[]{},;:"
_KINDS = {",": "CSV", "\t": "TSV", " ": "space-separated text"}


def sniff(source: Source, options: ReadOptions, purpose: Purpose, earlier: Layout | None = None) -> Layout:
    """The layout of a file, from `source.head` alone.

    `earlier` is that of the first file of the same glob, whose header is used if this file has none.
    """
    encoding = find_encoding(source, options.encoding)
    text = head_text(source, encoding, "strict")
    if purpose == "vertices":
        options = _for_vertices(options, text)
    separator = _EXCEL_SEPARATOR.match(text)
    text = text[separator.end() :] if separator else text
    suffix = f".{options.format}" if options.format else source.suffix
    delimiter = options.delimiter or (
        separator[1] if separator else find_delimiter(text, purpose, suffix, source.path)
    )
    earlier_names = earlier.names if earlier and earlier.header else ()
    start = HeaderSearch(_sample(text, delimiter, source), options, purpose, earlier_names).start()
    layout = _shape(start, purpose, encoding, delimiter, source.path)
    if earlier and earlier.purpose == purpose == "edges":
        options = _like_first_file(options, earlier, layout)
    if earlier and earlier.header and len(earlier.names) == len(layout.names):
        if start.assumed and start.header and set(layout.names) != set(earlier.names):
            start = Start(start.titles, None, [start.header, *start.rows])
        if not start.header:
            layout = replace(_shape(start, purpose, encoding, delimiter, source.path), names=earlier.names)
    if options.columns is not None:
        layout = _with_stated_names(layout, options.columns, source.path)
    rows = [row for row in start.rows if not row.marked or is_data(row, layout)]
    if (
        start.header
        and len(set(layout.names) - {""}) > 1
        and not first_row.recurring(header := header_names(start.header), rows)
    ):
        layout = replace(layout, header_cells=tuple(header))
        rows = [row for row in rows if sorted(row.cells) != sorted(header)]
    layout = _with_columns(layout, rows, options, source.path)
    if options.header is None and not earlier_names and len(rows) > (not start.header):
        layout = _with_first_row_checked(layout, start, rows, options, source.path)
    layout = replace(
        layout,
        decimal=options.decimal or _decimal_mark(layout, rows, options, source.path),
        stated=frozenset(options.stated_types),
    )
    if purpose == "edges":
        layout = dialects.apply_dialect(layout, text, rows, options)
    return replace(layout, notices=(*_start_notices(start, source.path), *layout.notices))


def _like_first_file(options: ReadOptions, earlier: Layout, own: Layout) -> ReadOptions:
    """A later file has its ends under the names of the first or, with no header, in the same places."""
    if own.header or len(own.names) != len(earlier.names) or options.chooses_ends:
        return replace(options, earlier_ends=earlier.end_names)
    source, target, *others = (at + 1 for at, _ in earlier.output)
    # A column called `value` is also an attribute, but only if its name is what makes it the weight.
    weight = others[0] if earlier.weighted and others[0] not in others[1:] else None
    return replace(options, source=source, target=target, weight=options.weight or weight)


def _with_first_row_checked(
    layout: Layout, start: Start, rows: list[Record], options: ReadOptions, path: str
) -> Layout:
    """Stop if the first row could be either a header or data, or note what the whole file must show."""
    if start.header:
        is_chosen = isinstance(options.source, str) or isinstance(options.target, str)
        if (
            not (is_chosen or options.columns)
            and layout.names[0]
            and (layout.purpose == "edges" or start.assumed)
        ):
            ends = layout.names if start.assumed else layout.end_names
            first_row.check_header(layout.names, ends, rows, path, start.header.line)
    elif layout.purpose == "vertices":
        first_row.check_vertices(rows, path)
    elif layout.purpose == "edges" and len(rows[0].cells) == len(layout.names):
        pairs = list(zip(*(_cells(rows, at) for at, _ in layout.output[:2]), strict=True))
        is_weighed = any(map(is_number, rows[0].cells))
        doubtful = () if is_weighed else first_row.doubtful_ids(pairs)
        if doubtful and pairs.count(pairs[0]) > 1:
            raise first_row.header_doubt(
                "The first row may be a header that is repeated below", path, rows[0].line
            )
        return replace(layout, doubtful_ids=doubtful, doubtful_count=first_row.counted_edges(rows))
    elif (
        layout.purpose == "edges"
        and first_row.counted_edges(rows) >= len(rows) - 1
        and not options.skip_errors
    ):
        raise first_row.header_doubt("The first row may count the vertices and edges", path, rows[0].line)
    return layout


def _for_vertices(options: ReadOptions, text: str) -> ReadOptions:
    """The options describe the edge file. Keep only those that also fit the vertex file."""
    delimiter = options.delimiter if options.delimiter and options.delimiter in text else None
    header = True if options.header and not re.match(r"\s*[-0-9]", text) else None
    return ReadOptions(header=header, delimiter=delimiter, decimal=options.decimal, types=options.types)


def _sample(text: str, delimiter: str, source: Source) -> list[Record]:
    rows = list(islice(split_records(text, delimiter), SAMPLE_ROWS))
    if rows and len(rows[0].cells) > columns.MAX_COLUMNS:
        message = f"The row has {len(rows[0].cells):,} fields, and the limit is {columns.MAX_COLUMNS:,}"
        raise Error(message, at_line(source.path, rows[0].line))
    if source.is_short:
        if not rows:
            raise EmptyFileError(source.path, ", but for comments" if re.search("[#%]", text) else "")
        return rows
    if not rows or not re.search("[\r\n]", text):
        raise Error(
            f"No row ends within the first {HEAD_BYTES >> 20} MiB, which is the limit for the first line",
            source.path,
        )
    return rows[: next((at for at, row in enumerate(rows) if row.unterminated and at), None)]


def _shape(start: Start, purpose: Purpose, encoding: str | None, delimiter: str, path: str) -> Layout:
    """A layout with field names and widths, before any columns are chosen."""
    rows = unmarked(start.rows)
    width = usual_width(rows or start.rows)
    if start.header:
        names = header_names(start.header)
        if width == len(names) + 1 and has_row_names(rows):
            names.insert(0, "")  # R gives its row names no heading at all.
        elif purpose == "edges" and all(map(str.isdecimal, names)) and names[0] != "0":
            names = [""] * width  # A line of counts names nothing.
        first_line = start.header.line + len(re.findall("\r\n?|\n", "".join(start.header.cells))) + 1
        first_line = start.rule.line + 1 if start.rule else first_line
    else:
        names, first_line = [""] * width, start.rows[0].line
    if purpose == "edges" and len(names) < 2:
        first = start.header or (rows or start.rows)[0]
        raise Error(
            f"The row {shown(first.text)} has one field, but an edge needs a source and a target",
            at_line(path, first.line),
            "Name the file's DELIMITER or its FORMAT.",
        )
    fewest = len(names)
    while fewest > 1 and not names[fewest - 1] and not any(_cells(rows or start.rows, fewest - 1)):
        fewest -= 1
    kind = _KINDS.get(delimiter) or f"{DELIMITER_NAMES.get(delimiter, repr(delimiter))}-separated text"
    description = f"{kind} with {'a' if start.header else 'no'} header" + (
        f", in {encoding}" if encoding else ""
    )
    numeric = numeric_fields(rows, len(names))
    header = start.header.text if start.header else ""
    return Layout(
        purpose, encoding, delimiter, header, first_line, tuple(names), fewest, numeric, description
    )


def _with_stated_names(layout: Layout, names: tuple[str, ...], path: str) -> Layout:
    """Empty columns at the end, as a trailing delimiter makes, need no name."""
    if not layout.fewest_fields <= len(names) <= len(layout.names):
        columns.check_column_count(names, len(layout.names), path)
    return replace(layout, names=(*names, *[""] * (len(layout.names) - len(names))))


def _cells(rows: list[Record], position: int) -> list[str]:
    return [row.cells[position] if position < len(row.cells) else "" for row in rows]


def _with_columns(layout: Layout, rows: list[Record], options: ReadOptions, path: str) -> Layout:
    names = layout.names
    has_index = any(names) and columns.is_index_name(names[0]) and len(names) > 1
    if layout.purpose == "edges":
        return _with_edge_columns(layout, rows, options, path, has_index)
    index = [0] if has_index and rows and are_row_numbers(_cells(rows, 0)) else []
    if layout.purpose == "vertices":
        output = columns.vertex_output(names, index)
    else:
        output = columns.named_columns(names, range(len(index), len(names)))
    notices = [f"Left out the unnamed first column of {path}, which only numbers the rows."] if index else []
    if options.header is None and not layout.header and rows and not is_number(rows[0].cells[0]):
        notices.append(f"Read the first row of {path} as data. If it is a header, say HEADER TRUE.")
    return replace(layout, output=tuple(output), notices=tuple(notices))


def _with_edge_columns(
    layout: Layout, rows: list[Record], options: ReadOptions, path: str, has_index: bool
) -> Layout:
    names = layout.names
    sample = [_cells(rows, at) for at in range(len(names))]
    non_numeric = [at for at, cells in enumerate(sample) if any(cells) and not _has_digits(cells)]
    is_ragged = any(len(row.cells) < layout.fewest_fields or any(row.cells[len(names) :]) for row in rows)
    # A bad row will stop the load, and says more than a doubt about the columns would.
    evidence = [cells[:1] for cells in sample] if is_ragged and not options.skip_errors else sample
    chosen = choose_ends(names, evidence, options, path, non_numeric)
    if not any(names):
        chosen = _with_unnamed_weight(chosen, rows, options)
    description = layout.description
    if has_index and 0 in chosen.attributes and all(map(is_number, sample[0])):
        chosen = replace(chosen, attributes=chosen.attributes[1:])
        description += ", without its index column"
    notices = ends_notices(names, chosen, options)
    notices += [
        f"The column {shown(names[at])} of {path} holds no numbers, so it is an attribute and not the weight."
        for at in non_numeric
        if columns.name_key(names[at]) == "weight" and at in chosen.attributes
    ]
    sources, targets = set(sample[chosen.source]) - {""}, set(sample[chosen.target]) - {""}
    if not options.text_ids:
        _check_punctuation(sources, targets, path)
    are_numbers = all(is_number(id_) or re.fullmatch(NO_ID, id_) for id_ in targets) and all(
        map(is_number, sources)
    )
    is_tree = names_a_parent(names[chosen.target]) and not any(re.fullmatch(NO_ID, id_) for id_ in sources)
    return replace(
        layout,
        marks_no_target=(are_numbers or is_tree) and not options.text_ids,
        output=tuple(chosen.output(names)),
        description=description,
        first_ids=frozenset(sources | targets),
        notices=tuple(notices),
    )


def _with_unnamed_weight(
    chosen: columns.EdgeColumns, rows: list[Record], options: ReadOptions
) -> columns.EdgeColumns:
    """With no header, a column of numbers is the weight if it comes third, or after the ends that kq found."""
    at = 2 if options.chooses_ends else max(chosen.source, chosen.target) + 1
    if (
        chosen.weight is not None
        or at not in chosen.attributes
        or at not in numeric_fields(rows, at + 1, 0.5)
    ):
        return chosen
    if options.keeps_text(f"column{at + 1}") or options.keeps_text("weight"):
        return chosen
    return replace(chosen, weight=at, attributes=tuple(other for other in chosen.attributes if other != at))


def _has_digits(cells: list[str]) -> bool:
    return any(is_number(cell) or is_missing(cell) or re.search("[0-9]", cell) for cell in cells if cell)


def _decimal_mark(layout: Layout, rows: list[Record], options: ReadOptions, path: str) -> str | None:
    values = {
        name: _cells(rows, at)
        for at, name in layout.output
        if not (layout.holds_ids(name) or options.keeps_text(name))
    }
    weights = values.pop("weight", []) if layout.weighted else []
    others = [cell for cells in values.values() for cell in cells]
    doubtful = next(filter(is_ambiguous, weights), None)
    place = next((at_line(path, row.line) for row in rows if doubtful in row.cells), path)
    return decimal_mark(weights, others, layout.delimiter, place)


def _check_punctuation(sources: set[str], targets: set[str], path: str) -> None:
    """Rows such as `1: 2` or `1, 2;` leave a mark on every id of one end, which makes two vertices of each."""
    for marked, others in ((sources, targets), (targets, sources)):
        if not all(id_ != id_.strip(_PUNCTUATION) for id_ in marked):
            continue
        spellings = {id_.strip(_PUNCTUATION): id_ for id_ in sorted(others - marked)}
        for id_ in sorted(marked - others):
            if (bare := id_.strip(_PUNCTUATION)) and bare in spellings:
                raise undecided(
                    f"{shown(id_)} and {shown(spellings[bare])} differ only in punctuation",
                    path,
                    ("Removing it from the file", "makes them one vertex"),
                    ("IDS TEXT", "keeps them apart"),
                )


def _start_notices(start: Start, path: str) -> list[str]:
    notices = []
    if start.titles:
        above = "the header" if start.header else "the rows"
        titles = counted(len(start.titles), "line")
        notices.append(
            f"Skipped {titles} above {above} of {path}, starting with {shown(start.titles[0].text)}."
        )
    if start.assumed:
        notices.append(f"Took the first row of {path} as its header. If it is data, say HEADER FALSE.")
    return notices
