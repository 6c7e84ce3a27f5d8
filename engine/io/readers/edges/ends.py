"""Chooses the columns that hold the ends of the edges, from their names and their first values."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

from kq.engine.io.columns import (
    EdgeColumns,
    choose_edge_columns,
    has_earlier_ends,
    interactor_pairs,
    is_index_name,
    lone_end,
    name_key,
    named_ends,
)
from kq.engine.io.messages import shown
from kq.engine.io.readers.decision import Reading, decide, undecided
from kq.engine.io.readers.edges import vocabulary
from kq.engine.io.readers.edges.matrix_labels import WIDEST_EDGE_LIST, is_binary, is_no_edge
from kq.engine.io.readers.load_state import current_load
from kq.engine.io.readers.values.numbers import are_row_numbers, are_whole_numbers, is_missing, is_number
from kq.planner.specs.loading import ReadOptions

SAMPLE_ROWS = 300
FORWARD_ARROW = re.compile(r"[-=]*>|→")
_BACKWARD_ARROW = re.compile(r"<[-=]*|←")
_ARROW = re.compile(r"<?[-=]+>?|[<>→←↔–—]")
_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T].*)?|\d\d?[/.]\d\d?[/.]\d{4}(?: .*)?")
_FRACTION = re.compile(r"[-+]?\d*[.,]\d*[1-9]\d*")
_FEWEST_COUNTED_ROWS = 8

Ends = tuple[int, int]


@dataclass(frozen=True)
class _Column:
    at: int
    name: str
    cells: Sequence[str]

    @cached_property
    def values(self) -> set[str]:
        return {cell for cell in self.cells if not is_missing(cell)}

    @cached_property
    def is_numeric(self) -> bool:
        return all(map(is_number, self.values))

    @property
    def is_key(self) -> bool:
        return len(self.values) >= 0.9 * sum(not is_missing(cell) for cell in self.cells)

    @property
    def is_time(self) -> bool:
        return vocabulary.names_a_time(self.name) or bool(
            self.values and all(map(_DATE.fullmatch, self.values))
        )

    @property
    def describes_row(self) -> bool:
        return self.is_time or (self.is_key and vocabulary.names_a_row(self.name))

    @property
    def may_hold_ids(self) -> bool:
        is_quantity = vocabulary.names_a_quantity(self.name) or any(map(_FRACTION.fullmatch, self.values))
        return bool(self.values) and not (self.is_time or (self.is_numeric and is_quantity))

    def shared(self, other: "_Column") -> int:
        """The number of values in both columns. A copy is no sign of an edge, so it has none."""
        return 0 if self.cells == other.cells else len(self.values & other.values)

    def is_like(self, other: "_Column") -> bool:
        return self.shared(other) >= max(2, len(self.values) / 2, len(other.values) / 2)

    def __str__(self) -> str:
        return shown(self.name) if self.name else f"column {self.at + 1}"


def choose_ends(
    names: Sequence[str],
    sample: Sequence[Sequence[str]],
    options: ReadOptions,
    place: str,
    not_weights: Iterable[int] = (),
) -> EdgeColumns:
    """`sample` has the first `SAMPLE_ROWS` cells of each column. Stops if other ends are as likely."""
    not_weights = list(not_weights)

    def choose(ends: Ends | None = None) -> EdgeColumns:
        stated = replace(options, source=ends[0] + 1, target=ends[1] + 1) if ends else options
        return choose_edge_columns(names, stated, place, not_weights)

    if options.chooses_ends:
        return choose()
    if options.earlier_ends and has_earlier_ends(names, options):
        source, target = map(list(map(name_key, names)).index, map(name_key, options.earlier_ends))
        return choose((source, target))
    if named_ends(names):
        return choose()
    columns = [_Column(at, name, sample[at]) for at, name in enumerate(names)]
    chosen = _unnamed_ends(columns, choose, options, place)
    if (lone := lone_end(names)) and columns[lone[0]].may_hold_ids:
        return choose(_beside_named_end(columns[lone[0]], lone[1], columns, chosen, place))
    return chosen


def _unnamed_ends(
    columns: list[_Column], choose: Callable[[Ends | None], EdgeColumns], options: ReadOptions, place: str
) -> EdgeColumns:
    """The first two columns, unless the values overrule them."""
    has_names = any(each.name for each in columns)
    margin = 0 if has_names else next((each.at for each in columns[:-1] if any(each.cells)), 0)
    chosen = choose((margin, margin + 1) if margin and options.weight is None else None)
    if len(columns) < 3 or len(columns[0].cells) < 2:
        return chosen
    if options.format != "edgelist" and _may_be_transposed(columns):
        raise undecided(
            "The first row may hold all the sources, and the second all the targets",
            place,
            ("Saving the array transposed", "makes an edge of each column"),
            ("FORMAT edgelist", "makes an edge of each row"),
        )
    first, second = columns[chosen.source], columns[chosen.target]
    others = [columns[at] for at in chosen.attributes if at > chosen.target]
    if first.at == 1 and _index_holds_ids(columns[0], first, second):
        return choose((0, 1))
    if not any(second.cells) and (filled := next((each for each in others if any(each.cells)), None)):
        cause = f"The target would be {second}, which is empty"
        raise undecided(cause, place, _joining(first, filled), _joining(first, second))
    has_index = first.at == 1
    labels, entries = (columns[0], [first, second, *others]) if has_index else (first, [second, *others])
    if options.format != "edgelist" and len(entries) > 1 and _may_label_a_matrix(labels, entries):
        raise undecided(
            f"This may be a matrix whose rows {labels} labels, or a list of edges",
            place,
            ("FORMAT matrix", "makes an edge of each entry"),
            _joining(first, second),
        )
    if not others:
        return chosen
    found = _ends_around(first, second, others[0], place) or _later_ends(first, second, others, place)
    current_load().guessed_ends |= not found
    return choose(found) if found else chosen


def _beside_named_end(
    named: _Column, is_source: bool, columns: list[_Column], chosen: EdgeColumns, place: str
) -> Ends:
    """The ends of a table in which only one has its usual name. Stops unless the values bear out `chosen`."""

    def joined_to(other: _Column) -> tuple[_Column, _Column]:
        return (named, other) if is_source else (other, named)

    source, target = columns[chosen.source], columns[chosen.target]
    rest = [columns[at] for at in chosen.attributes if at != named.at and columns[at].may_hold_ids]
    if named.at not in (source.at, target.at):
        # A late `source` often says where a row comes from, and a `target` may be a class to predict.
        is_apart = not (named.shared(source) or named.shared(target))
        if is_binary([named.cells]) or (is_apart and (is_source or source.shared(target))):
            return source.at, target.at
        rest += [source, target]
    else:
        other = target if named is source else source
        is_reversed = is_source != (named.at < other.at)
        rest = [
            each
            for each in rest
            if is_reversed or (named.is_like(each) if named.is_numeric else named.shared(each))
        ]
        source, target = joined_to(other)
        if not other.values or (other.may_hold_ids and (named.shared(other) or not rest)):
            return source.at, target.at
    likeliest = [_joining(*joined_to(max(rest, key=named.shared)))] if rest else []
    cause = (
        f"The header has {named}, but does not say which column is the {'target' if is_source else 'source'}"
    )
    raise undecided(cause, place, *likeliest, _joining(source, target))


def _joining(source: _Column, target: _Column) -> tuple[str, str]:
    return f"SOURCE {source.at + 1} TARGET {target.at + 1}", f"joins {source} to {target}"


def _reading(source: _Column, target: _Column, sensible: bool = True) -> Reading[Ends]:
    return Reading((source.at, target.at), *_joining(source, target), sensible)


def _index_holds_ids(index: _Column, first: _Column, second: _Column) -> bool:
    is_text_index = bool(first.name) and is_index_name(index.name) and not index.is_numeric
    return is_text_index and index.shared(first) > 0 and not first.shared(second)


def _ends_around(first: _Column, middle: _Column, last: _Column, place: str) -> Ends | None:
    """The ends of rows such as `a -> b` and `ann,likes,bob`."""
    if all(map(_ARROW.fullmatch, marks := set(middle.cells) - {""})) and marks:
        backward = sum(bool(_BACKWARD_ARROW.fullmatch(mark)) for mark in marks)
        return decide(
            f"The arrows in {middle} point both ways",
            place,
            _reading(first, last, backward < len(marks)),
            _reading(last, first, backward > 0),
        )
    if (first.shared(middle) and not first.is_numeric) or not last.may_hold_ids:
        return None
    is_named = vocabulary.names_a_relation(middle.name)
    shared, is_short_list = first.shared(last), len(middle.values) < len(last.values)
    if first.is_numeric:  # Small numbers, such as ratings, are among the ids by chance.
        is_word = not middle.is_numeric and len(middle.values) <= len(last.values)
        shared *= is_word and 2 * shared >= max(len(first.values), len(last.values))
    is_triple = not (middle.name or middle.is_numeric) and first.is_numeric == last.is_numeric
    has_few_kinds = is_triple and 3 * len(middle.values) <= min(len(first.values), len(last.values))
    if not is_named and (not (shared or has_few_kinds) or middle.shared(last)):
        return None
    is_clear = (
        is_named
        or not middle.may_hold_ids
        or (is_triple and shared > 0 and is_short_list and not first.is_numeric)
    )
    return decide(
        f"The ends may be {first} and {last}, with the kind of edge between them",
        place,
        _reading(first, last),
        _reading(first, middle, not is_clear),
    )


def _later_ends(first: _Column, second: _Column, others: list[_Column], place: str) -> Ends | None:
    """The ends of rows that start with their own number, id or time."""
    if vocabulary.names_a_parent(second.name) and not first.is_time:
        return None
    parents = [each for each in others if vocabulary.names_a_parent(each.name) and first.shared(each)]
    if (
        parents
        and first.is_key
        and vocabulary.heads_vertices(first.name, second.name)
        and not first.shared(second)
    ):
        readings = (_reading(first, each) for each in parents)
        return decide(f"Several columns point to the ids in {first}", place, *readings)
    if first.describes_row or second.is_time:
        fit = [each for each in (first, second, *others[:20]) if each.may_hold_ids and not each.describes_row]
        pairs = list(combinations(fit, 2))
        if not pairs or (first.shared(second) and not first.is_numeric):
            return None
        one, other = next(
            (pair for pair in pairs if not pair[0].is_numeric and pair[0].shared(pair[1])), pairs[0]
        )
        is_clear = one.shared(other) > 0 and not (name_key(first.name) == "id" and first.shared(second))
        cause = (
            f"{first if first.describes_row else second} seems to describe each row, and not to name a vertex"
        )
        return decide(cause, place, _reading(one, other), _reading(first, second, not is_clear))
    third = others[0]
    if not (second.may_hold_ids and third.may_hold_ids):
        return None
    if second.is_numeric:
        is_apart = bool(first.name) and first.is_key and not (first.shared(second) or first.shared(third))
        is_doubtful = (is_apart and second.is_like(third)) or (
            are_row_numbers(first.cells) and _have_one_range(second, third)
        )
        is_clear = False
    else:
        is_doubtful = second.shared(third) > 0 and not (first.shared(second) or first.shared(third))
        is_clear = first.is_numeric and first.is_key and first.name in ("", "X", "V1")
    if not is_doubtful:
        return None
    cause = f"The same kind of id is in {second} and {third}, so {first} may not name a vertex"
    return decide(cause, place, _reading(second, third), _reading(first, second, not is_clear))


def _have_one_range(one: _Column, other: _Column) -> bool:
    if len(one.cells) < _FEWEST_COUNTED_ROWS or not are_whole_numbers(one.values | other.values):
        return False
    if any(list(each.cells) == sorted(each.values, key=int) for each in (one, other)):
        return False
    tops = [max(map(int, each.values)) for each in (one, other)]
    sizes = [len(each.values) for each in (one, other)]
    return max(tops) <= 1.2 * min(tops) + 1 and max(sizes) <= 2 * min(sizes)


def _may_be_transposed(columns: list[_Column]) -> bool:
    """Whether each end has a row, as in PyTorch Geometric's `edge_index`."""
    return (
        len(columns) > WIDEST_EDGE_LIST
        and len(columns[0].cells) <= 3
        and all(each.name in ("", f"column{each.at + 1}") and each.is_numeric for each in columns)
    )


def _may_label_a_matrix(labels: _Column, columns: list[_Column]) -> bool:
    if [column.name for column in columns] == list(labels.cells) == ["0", "1"]:
        # pandas writes two edges just as it writes two vertices.
        return all(each.is_numeric and is_no_edge(each.cells[at]) for at, each in enumerate(columns))
    if not columns[0].name or labels.is_numeric or len(labels.values) < len(labels.cells):
        return False
    is_index = labels.name == "index" or is_index_name(labels.name)
    if labels.is_time or (labels.describes_row and not is_index):
        return False
    if not all(column.is_numeric or is_binary([column.cells]) for column in columns):
        return False
    if any(column.name in labels.values for column in columns):
        return True
    if vocabulary.names_a_role(columns[0].name) or name_key(columns[0].name).endswith("id"):
        return False
    if is_index and columns[0].shared(columns[1]) and len(labels.cells) > 2 * len(columns):
        return False  # Edges with names of their own.
    return is_index or len(columns) > 2 or is_binary([column.cells for column in columns])


def ends_notices(names: Sequence[str], chosen: EdgeColumns, options: ReadOptions) -> list[str]:
    """Say which columns were taken, unless their names or the statement did."""
    is_told = named_ends(names) and len(interactor_pairs(names)) < 2
    if is_told or not chosen.attributes or not any(names) or None not in (options.source, options.target):
        return []
    return [
        f"Took {shown(names[chosen.source])} as the source and {shown(names[chosen.target])} as the target. "
        "SOURCE and TARGET choose other columns."
    ]


def refuse_tables_of_vertices(parts: Iterable[tuple[str, tuple[str, str] | None]]) -> None:
    """Stop if a table of vertices lies among the edges of a folder. Each part is a path and its ends' names."""
    named = [(path, ends) for path, ends in parts if ends and all(ends)]
    if len({frozenset(map(name_key, ends)) for _, ends in named}) < 2:
        return
    for path, (source, target) in named:
        if vocabulary.heads_vertices(source, target) and not named_ends((source, target)):
            raise undecided(
                f"This file has {shown(source)} and {shown(target)} where the others have the ends of edges",
                path,
                (f"Loading only the others, with VERTICES '{path}',", "takes it for the vertices"),
                ("SOURCE 1 TARGET 2", "takes it for more edges"),
            )
