"""The wording of EXPLAIN's rows."""

from collections.abc import Iterable
from typing import TypeAlias

from kq.planner.plan import operators
from kq.planner.plan.clauses import Clauses
from kq.planner.plan.logical import Analysis, SortKey
from kq.planner.plan.operators import AppliedRule, Operator
from kq.planner.plan.physical import Plan
from kq.planner.plan.programs import local_method, program_of
from kq.planner.plan.statistics import GraphStatistics, Statistics
from kq.planner.specs.algorithm import WEIGHTED, WEIGHTED_BY
from kq.planner.specs.options import OptionType
from kq.planner.specs.programs import IterateOptions
from kq.planner.specs.settings import Strategy
from kq.units import counted

# A step and its detail.
Steps: TypeAlias = list[tuple[str, str]]


def describe_subject(name: str, statistics: Statistics, is_size_known: bool = True) -> tuple[str, str]:
    if not isinstance(statistics, GraphStatistics):
        return "table", f"{name}: {counted(statistics.rows, 'row') if is_size_known else 'not computed yet'}"
    size = f"{counted(statistics.vertices, 'vertex', 'vertices')}, {counted(statistics.edges, 'edge')}"
    guess = "" if is_size_known else "not derived yet, from "
    return "graph", f"{name}: {guess}{size}, {'directed' if statistics.directed else 'undirected'}"


def describe_placement(plan: Plan) -> Steps:
    strategy = plan.strategy or "none: only Spark has strategies"
    partitions = [("partitions", str(plan.partitions))] if plan.partitions else []
    return [
        ("backend", str(plan.backend)),
        ("strategy", str(strategy)),
        *partitions,
        ("device", str(plan.device)),
        *_describe_program(plan),
    ]


def _describe_program(plan: Plan) -> Steps:
    """What is known before a vertex program runs. Under `messages`, its route depends on the cluster."""
    if not isinstance(plan.analysis.options, IterateOptions):
        return []
    program = program_of(plan.analysis.options)
    has_messages = plan.strategy and plan.strategy.value is Strategy.MESSAGES
    method = [] if has_messages else [("method", local_method(program.why_not_compiled()))]
    return [*method, ("senders", program.describe_senders())]


def describe_rules(rules: Iterable[AppliedRule]) -> Steps:
    return [("rule", f"{rule.name}: {rule.effect}") for rule in dict.fromkeys(rules)]


def stages(operator: Operator) -> str:
    """What is done to the graph or table, in order."""
    match operator:
        case operators.Analyse():
            return _with_options(operator.analysis)
        case operators.Join():
            return ", ".join(stages(Clauses.of(each).source) for each in operator.relations)
        case operators.ForEach():
            return f"FOR EACH {operator.value.text} → {stages(operator.body)}"
        case operators.Repeat():
            limit = "" if operator.limit is None else f" → LIMIT {operator.limit}"
            return (
                f"FOR {', '.join(f'${name}' for name in operator.names)} → ({stages(operator.body)}){limit}"
            )
        case operators.Attributes():
            last = f"WITH ({', '.join(operator.added)})"
        case operators.Filter():
            last = f"WHERE {operator.condition.text}"
        case operators.Sort():
            keys = (key for key in operator.keys if key.column != operators.Repeat.POSITION)
            last = f"ORDER BY {', '.join(map(_sort_key, keys))}"
        case operators.LimitEach():
            last = f"TOP {operator.count} of each"
        case operators.Limit():
            last = f"LIMIT {operator.count}"
        case operators.Project():
            return stages(operator.input)
        case operators.Write():
            last = f"INTO {operator.into.span.text}"
        case _:
            return " ".join(operator.span.text.split())
    return f"{stages(operator.input)} → {last}"


def _with_options(analysis: Analysis) -> str:
    written = [
        analysis.span_of(option).text if option.type is not OptionType.FLAG else option.name
        for option in analysis.options.declared()
        if option.name in analysis.options.spans
        and not (option == WEIGHTED and analysis.options[WEIGHTED_BY])
    ]
    return " ".join([analysis.title, *written, *(["AS", analysis.alias] if analysis.alias else [])])


def _sort_key(key: SortKey) -> str:
    return (key.column or key.expression.text) + " DESC" * key.descending
