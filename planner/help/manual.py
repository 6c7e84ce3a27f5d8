"""HELP's pages, generated from the specs."""

from typing import Any

from kq.errors import suggest
from kq.planner.plan.logical import Help
from kq.planner.specs.algorithm import Algorithm
from kq.planner.specs.families import ALGORITHMS
from kq.planner.specs.options import Option, OptionType
from kq.planner.specs.other_names import OTHER_NAMES, other_name
from kq.planner.specs.settings import SETTINGS
from kq.planner.specs.statement import StatementSpec
from kq.planner.specs.statements import STATEMENTS, SharedOptions

ANALYSIS_FORM = (
    "NAME options, … [OF g|(g options)] [WITH (a, b)] [FOR $x IN values] [FOR EACH e] "
    "[WHERE e] [ORDER BY …] [TOP n] [INTO t|'file']"
)
# Beyond this many, each spec that a topic finds gets one line.
_MOST_DESCRIBED = 3

Page = list[tuple[str, str]]


def topics() -> list[str]:
    names = [
        *(spec.name for spec in ALGORITHMS),
        *(spec.name for spec in STATEMENTS),
        *SETTINGS,
        *OTHER_NAMES,
    ]
    names += (option.name for option in SharedOptions.declared())
    return list(dict.fromkeys(names))


def help_page(command: Help) -> Page:
    """Rows of a heading and its text."""
    topic = command.topic
    if not topic:
        return [
            ("analyses", ", ".join(dict.fromkeys(spec.name for spec in ALGORITHMS))),
            ("their form", ANALYSIS_FORM),
            *map(describe_option, SharedOptions.declared()),
            ("(analysis)", "A table, in SQL and wherever a statement takes one."),
            *((spec.name, spec.meaning) for spec in STATEMENTS),
        ]
    if setting := SETTINGS.get(topic.lower()):
        return [(topic.lower(), f"{setting.meaning}."), ("takes", setting.wanted)]
    specs: list[Algorithm[Any] | StatementSpec] = [*ALGORITHMS, *STATEMENTS]
    other = other_name(topic)
    if exact := [spec for spec in specs if spec.name == (other[0] if other else topic)]:
        return ([(topic, other[1])] if other else []) + [row for spec in exact for row in describe_spec(spec)]
    named = [spec for spec in specs if set(topic.split()) <= set(_title(spec).split())]
    giving = [spec for spec in _giving(topic) if spec not in named]
    page = [row for spec in named for row in describe_spec(spec)]
    if len(giving) > _MOST_DESCRIBED:
        page += [(spec.title, f"{spec.meaning} Columns: {', '.join(columns_of(spec))}.") for spec in giving]
    else:
        page += [row for spec in giving for row in describe_spec(spec)]
    if page := page + _option_page(topic, [spec for spec in specs if spec not in named]):
        return page
    columns = [column for spec in ALGORITHMS for column in columns_of(spec)]
    options = [phrase for spec in specs for option in spec.options.declared() for phrase in option.phrases]
    hint = suggest(topic, [*options, *columns, *topics()], "HELP lists the topics.")
    raise command.span.error(f"There is no help on {topic}", hint)


def _giving(topic: str) -> list[Algorithm[Any]]:
    """The analyses that give a column of this name, and then those with these words in a column's name."""
    name = topic.lower().replace(" ", "_")
    found = [spec for spec in ALGORITHMS if any(f"_{name}_" in f"_{column}_" for column in columns_of(spec))]
    return sorted(found, key=lambda spec: name not in columns_of(spec))


def columns_of(spec: Algorithm[Any]) -> list[str]:
    """Their names. Those that depend on the input are described in angle brackets."""
    return [name for name in (spec.options.columns_before, *spec.columns, spec.options.columns_after) if name]


def _option_page(topic: str, specs: list[Algorithm[Any] | StatementSpec]) -> Page:
    """The options with these words in their names, each with what takes it."""
    takers: dict[tuple[str, str], list[str]] = {}
    for name, options in [
        ("Any analysis of a graph", SharedOptions),
        *((spec.name, spec.options) for spec in specs),
    ]:
        for option in options.declared():
            if any(f" {topic} " in f" {phrase} " for phrase in option.phrases):
                takers.setdefault(describe_option(option), []).append(name)
    return [
        row
        for option, names in takers.items()
        for row in (option, ("goes with", ", ".join(dict.fromkeys(names))))
    ]


def describe_spec(spec: Algorithm[Any] | StatementSpec) -> Page:
    shape = ("columns", ", ".join(columns_of(spec))) if isinstance(spec, Algorithm) else ("form", spec.form)
    return [
        (_title(spec), spec.meaning),
        shape,
        *map(describe_option, spec.options.declared()),
        ("example", spec.example),
    ]


def describe_option(option: Option[Any]) -> tuple[str, str]:
    remark = (
        " Required."
        if option.required
        else ""
        if option.default in (None, ()) or option.type is OptionType.FLAG
        else f" Default: {option.default}."
    )
    return option.usage, option.help + remark


def _title(spec: Algorithm[Any] | StatementSpec) -> str:
    return spec.title if isinstance(spec, Algorithm) else spec.name
