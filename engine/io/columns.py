"""Chooses the id and weight columns from the column names alone."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from kq.engine.io.messages import shown
from kq.errors import Error, suggest
from kq.planner.specs.loading import ReadOptions
from kq.units import counted

MAX_COLUMNS = 20_000
ID_NAMES = ("id", "source", "target")
EDGE_NAMES = ("source", "target", "weight")

# Either name of such a pair marks a header.
_USUAL_ENDS = (
    (":startid", ":endid"),
    ("source", "target"),
    ("src", "dst"),
    ("from", "to"),
    ("node1", "node2"),
    ("nodea", "nodeb"),
    ("vertex1", "vertex2"),
    ("sourceid", "targetid"),
    ("srcid", "dstid"),
    ("fromid", "toid"),
    ("startid", "endid"),
    ("sourcenode", "targetnode"),
    ("fromnode", "tonode"),
    ("startnode", "endnode"),
    ("fromnodeid", "tonodeid"),
)
# These could well be ids, so they count only together.
_PAIRED_ENDS = (
    ("source", "destination"),
    ("source", "dest"),
    ("src", "dest"),
    ("src", "tgt"),
    ("src", "trg"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("follower", "followee"),
    ("citing", "cited"),
    ("id1", "id2"),
    ("protein1", "protein2"),
)
_SOURCES, _TARGETS = zip(*_USUAL_ENDS, strict=True)
_STEMS = (("source", "target"), ("source", "destination"), ("src", "dst"), ("from", "to"), ("start", "end"))
_USUAL_EDGE_NAMES = {*_SOURCES, *_TARGETS, "weight"}
_USUAL_VERTEX_NAMES = {"id", ":id", "name", "label", "node", "nodeid", "vertex", "vertexid"}

_NEO4J_FIELD = re.compile(
    r"(?P<name>[^:]*):(?P<type>start_id|end_id|id|type|label|ignore|int|long|short|byte|float|double|boolean"
    r"|char|string|point|date|time|localtime|datetime|localdatetime|duration)"
    r"(?P<array>\[\])?(?:\((?P<space>[^)]*)\))?(?:\{(?P<options>.*)\})?",
    re.IGNORECASE,
)
_PANDAS_INDEX = re.compile(r"|Unnamed: \d+(\.\d+)?|__index_level_\d+__")


@dataclass(frozen=True)
class EdgeColumns:
    """Positions, from 0."""

    source: int
    target: int
    weight: int | None
    attributes: tuple[int, ...]

    def output(self, names: Sequence[str]) -> list[tuple[int, str]]:
        """The position of each column of `g.edges`, with its name there."""
        roles = zip((self.source, self.target, self.weight), EDGE_NAMES, strict=True)
        chosen = [(position, name) for position, name in roles if position is not None]
        return chosen + named_columns(names, self.attributes, EDGE_NAMES)


def choose_edge_columns(
    names: Sequence[str], options: ReadOptions, place: str, not_weights: Iterable[int] = ()
) -> EdgeColumns:
    """Choose by the statement, then by usual names, then by order. An unnamed column's name is "".

    `not_weights` are the columns that hold no numbers, which only the statement can make the weight.
    """
    if len(names) < 2:
        raise Error(f"Edges need a source and a target column, but there is {len(names) or 'none'}", place)
    source, target, weight = (
        None if column is None else _find_column(names, column, option, place)
        for column, option in zip((options.source, options.target, options.weight), EDGE_NAMES, strict=True)
    )
    keys = [name_key(name) for name in names]
    if weight is None:
        unfit = {
            source,
            target,
            *not_weights,
            *(at for at, name in enumerate(names) if options.keeps_text(name)),
        }
        usual = (*map(name_key, filter(None, [options.earlier_weight])), "weight", "value")
        named = [at for name in usual for at, key in enumerate(keys) if key == name]
        weight = next((at for at in named if at not in unfit and len(names) > 2), None)
    source, target = _choose_ends(names, source, target, weight, place)
    # Nothing asked for `value` to be renamed, so it can still be read by its own name.
    is_copied = (
        weight is not None and keys[weight] == "value" and not (options.weight or options.earlier_weight)
    )
    unused = [at for at in range(len(names)) if at not in (source, target, None if is_copied else weight)]
    return EdgeColumns(source, target, weight, tuple(at for at in unused if not _is_ignored(names[at])))


def _choose_ends(
    names: Sequence[str], source: int | None, target: int | None, weight: int | None, place: str
) -> tuple[int, int]:
    if source is not None and source == target:
        raise Error("SOURCE and TARGET name the same column", place)
    free = [at for at in range(len(names)) if at not in (source, target, weight)]
    if len(names) > 2 and any(names):
        free.sort(key=lambda at: is_index_name(names[at]))
    if usual := named_ends(names):
        free.sort(key=lambda at: at not in usual)
        if source is None and usual[0] in free:
            source = usual[0]
        if target is None and usual[1] in free:
            target = usual[1]
        free = [at for at in free if at not in (source, target)]
    elif source is not None or target is not None:
        free.sort(key=lambda at: name_key(names[at]) not in (_SOURCES if source is None else _TARGETS))
    elif _are_reversed([names[at] for at in free[:2]]):
        return free[1], free[0]
    if len(free) < (source is None) + (target is None):
        raise Error("Too few columns are left for the source and the target", place, _list_columns(names))
    return free.pop(0) if source is None else source, free.pop(0) if target is None else target


def _are_reversed(names: list[str]) -> bool:
    return len(names) == 2 and (name_key(names[0]) in _TARGETS or name_key(names[1]) in _SOURCES)


def has_earlier_ends(names: Sequence[str], options: ReadOptions) -> bool:
    return len(set(map(name_key, options.earlier_ends or ())) & set(map(name_key, names)) - {""}) == 2


def named_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """The source and target columns, if both have usual names."""
    keys = [name_key(name) for name in names]
    mixed = [(source, target) for source in _SOURCES for target in _TARGETS]
    for source, target in (*_USUAL_ENDS, *_PAIRED_ENDS, *mixed):
        if source in keys and target in keys:
            return keys.index(source), keys.index(target)
    return next(iter(interactor_pairs(names)), None) or _stemmed_ends(names)


def lone_end(names: Sequence[str]) -> tuple[int, bool] | None:
    """Where `named_ends` finds no pair, a column with an end's usual name, and whether it is the source."""
    keys = enumerate(map(name_key, names))
    return next(((at, key in _SOURCES) for at, key in keys if key in _SOURCES or key in _TARGETS), None)


def interactor_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """The columns "… Interactor A" and "… Interactor B" of BioGRID and PSI-MITAB, with the best pair first."""
    positions = {name_key(name): at for at, name in enumerate(names) if "interactor" in name.lower()}
    pairs = {
        key: (at, positions[f"{key[:-1]}b"])
        for key, at in positions.items()
        if key.endswith("interactora") and f"{key[:-1]}b" in positions
    }
    # BioGRID's own ids are always there, but its Entrez ids may be "-".
    return [pairs[key] for key in sorted(pairs, key=lambda key: key != "biogrididinteractora")]


def _stemmed_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """Names such as from_station_id and to_station_id, unless they are the ends of a time span."""
    words = [re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name) for name in names]
    split = {tuple(word.lower() for word in parts): at for at, parts in enumerate(words) if len(parts) > 1}
    kinds = ("id", "node", "vertex", "user", "account", "address", "station", "airport", "name")
    for kind in kinds:
        for source, target in _STEMS:
            for (first, *rest), at in split.items():
                if first == source and rest[-1] == kind and (target, *rest) in split:
                    return at, split[(target, *rest)]
    return None


def _choose_id_column(names: Sequence[str]) -> int:
    """The column called `id`, or else the first that is not a data frame's index."""
    keys = [name_key(name) for name in names]
    named = [keys.index(key) for key in (":id", "id") if key in keys]
    return next(iter(named or [at for at, name in enumerate(names) if not name.startswith("__index_")]), 0)


def vertex_output(names: Sequence[str], left_out: Iterable[int] = ()) -> list[tuple[int, str]]:
    """The position of each column of `g.vertices`, with its name there."""
    kept = sorted(set(range(len(names))) - set(left_out))
    id_ = kept[_choose_id_column([names[at] for at in kept])]
    attributes = [at for at in kept if at != id_ and not _is_ignored(names[at])]
    return [(id_, "id"), *named_columns(names, attributes, ["id"])]


def _find_column(names: Sequence[str], column: str | int, option: str, place: str) -> int:
    if isinstance(column, int):
        if not 1 <= column <= len(names):
            there = counted(len(names), "column")
            raise Error(f"{option.upper()} {column} is not a column: there are {there}, from 1", place)
        return column - 1
    visible = [_visible_name(name, at) for at, name in enumerate(names)]
    for spellings in (names, visible):
        for spell in (str, str.casefold, name_key):
            if spell(column) and spell(column) in (spelt := [spell(name) for name in spellings]):
                return spelt.index(spell(column))
    hint = f"{suggest(column, visible)} {_list_columns(names)}".lstrip()
    raise Error(f"There is no column {shown(column)} for {option.upper()}", place, hint)


def _list_columns(names: Sequence[str]) -> str:
    if not any(names):
        return "No header was found, so give a position from 1, or say HEADER TRUE."
    return f"The columns are {', '.join(shown(name) for name in names[:30])}."


def named_columns(
    names: Sequence[str], positions: Iterable[int], taken: Iterable[str] = ()
) -> list[tuple[int, str]]:
    positions = list(positions)
    visible = distinct_names([_visible_name(names[at], at) for at in positions], taken)
    return list(zip(positions, visible, strict=True))


def check_column_count(given: Sequence[str], count: int, place: str) -> None:
    if len(given) != count:
        raise Error(
            f"COLUMNS gives {counted(len(given), 'name')}, but the rows have {counted(count, 'column')}",
            place,
            "Give one name for each column, in order.",
        )


def distinct_names(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Add _1, _2 and so on to the names that repeat, in any letter case."""
    repeats = {name.casefold(): 0 for name in taken}
    distinct = []
    for wanted in names:
        name = wanted = wanted.replace("\0", "") or "column"
        while name.casefold() in repeats:
            repeats[wanted.casefold()] += 1
            name = f"{wanted}_{repeats[wanted.casefold()]}"
        repeats[name.casefold()] = 0
        distinct.append(name)
    return distinct


def _visible_name(name: str, position: int) -> str:
    if field := _NEO4J_FIELD.fullmatch(name):
        return field["name"] or field["type"].lower()
    return name or f"column{position + 1}"


def name_key(name: str) -> str:
    """Normalize a name for matching: drop letter case, spaces and punctuation."""
    if field := _NEO4J_FIELD.fullmatch(name):
        role = field["type"].lower().replace("_", "")
        return f":{role}" if role.endswith("id") else name_key(field["name"])
    return re.sub(r"[\s_.\-#%~]", "", unicodedata.normalize("NFKC", name)).casefold()


def count_usual_names(cells: Sequence[str], for_edges: bool) -> int:
    usual = _USUAL_EDGE_NAMES if for_edges else _USUAL_VERTEX_NAMES | _USUAL_EDGE_NAMES
    # In a list of hashtags, #to is an id. A marker before the whole header is gone by now.
    names = [cell for cell in cells if not cell.startswith(("#", "%"))]
    return max(sum(name_key(name) in usual for name in names), 2 if named_ends(names) else 0)


def is_index_name(name: str) -> bool:
    return bool(_PANDAS_INDEX.fullmatch(name))


def _is_ignored(name: str) -> bool:
    return name.lower().endswith(":ignore") or bool(name and is_index_name(name))


def declared_text(name: str) -> bool:
    """Whether a Neo4j header says that the column is text, whatever it looks like."""
    field = _NEO4J_FIELD.fullmatch(name)
    return bool(field and (field["array"] or field["type"].lower() in ("string", "char", "type", "label")))


def neo4j_field(name: str) -> tuple[str, str]:
    """The property and the type of a Neo4j field: ("year", "int") for `year:int`. Other names have neither."""
    field = _NEO4J_FIELD.fullmatch(name)
    return (field["name"], field["type"].lower()) if field else ("", "")


def id_label(name: str) -> str:
    """The label in `:ID(People){label:Person}`."""
    field = _NEO4J_FIELD.fullmatch(name)
    label = field and re.search(r"label\s*:\s*['\"]?([^,'\"]+)", field["options"] or "")
    return label[1].strip() if label else ""


def id_space(name: str) -> str:
    """The group within which a Neo4j id is unique: Order in `:START_ID(Order)`."""
    field = _NEO4J_FIELD.fullmatch(name)
    return (field["space"] or "") if field else ""
