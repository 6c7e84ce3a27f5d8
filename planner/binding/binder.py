"""Turns statements into plan trees by matching them to their specs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from kq.errors import Error
from kq.grammar import tree
from kq.grammar.names import Name
from kq.grammar.source import Span
from kq.grammar.tree import Atom
from kq.planner.binding.context import Binder
from kq.planner.binding.destinations import bind_destination
from kq.planner.binding.options import Given, match_options, read_value, settle_options
from kq.planner.binding.parameters import Parameters
from kq.planner.binding.repeats import bind_repeated
from kq.planner.binding.saved_queries import bind_definition, bind_run, unknown_query
from kq.planner.plan import logical
from kq.planner.plan.logical import Command
from kq.planner.plan.saved_work import SavedQuery
from kq.planner.specs import loading, saved_work, statements
from kq.planner.specs.options import Option, Options, OptionType
from kq.planner.specs.settings import Settings
from kq.planner.specs.statement import StatementSpec
from kq.planner.specs.statements import DeriveOptions

_SHOW = Option[statements.Shown]("SHOW", OptionType.CHOICE, "", choices=tuple(statements.Shown))
_PART = Option[str]("DESCRIBE g.", OptionType.CHOICE, "", choices=("VERTICES", "EDGES"))
_TITLE = Option[str]("TITLE", OptionType.TEXT, "")
_LABELS = Option[int]("LABELS", OptionType.INTEGER, "", above=0, inclusive=True)


def bind(
    statement: tree.Statement, parameters: Parameters, queries: Mapping[str, SavedQuery] | None = None
) -> Command:
    binder = _StatementBinder(parameters, queries or {})
    match statement:
        case tree.RunQuery() | tree.Analysis() | tree.Select() | tree.Match():
            return _bind_query(statement, binder)
        case tree.Explain():
            return logical.Explain(statement.span, _bind_query(statement.query, binder), statement.analyze)
        case tree.Load():
            return _bind_load(statement, binder)
        case tree.Insert():
            return _bind_insert(statement, binder)
        case tree.CreateQuery():
            return bind_definition(statement, binder)
        case tree.CreateGraph():
            graph = binder.derivation(statement.derivation)
            return logical.CreateGraph(statement.span, binder.name(statement.name), graph)
        case tree.CreatePropertyGraph():
            from kq.planner.binding.patterns import bind_property_graph

            return bind_property_graph(statement.span, binder)
        case tree.Present():
            return _bind_present(statement, binder)
        case tree.Directive():
            return _bind_directive(statement, binder)


class _StatementBinder(Binder):
    def query(self, query: tree.Query) -> logical.Query:
        if isinstance(query, tree.Analysis):
            return bind_repeated(query, self)
        if isinstance(query, tree.RunQuery):
            return bind_run(query, self)
        if isinstance(query, tree.Select):
            return logical.Select(query.span, self.sql(query.query.span))
        from kq.planner.binding.patterns import bind_match

        return bind_match(query.pattern, self)

    def derivation(self, derivation: tree.Derivation) -> logical.DeriveGraph:
        parent = self.graph(derivation.parent)
        options = _options(statements.CREATE_GRAPH, derivation.span, derivation.options, self)
        assert isinstance(options, DeriveOptions)
        if options.merge is statements.Merge.COUNT and options.merge_weight:
            raise options.merge_weight.span.error(
                "MERGE COUNT takes no expression", "It counts the rows. MERGE SUM(e) adds a value up."
            )
        return _with_maker_last(logical.DeriveGraph(derivation.span, parent, options))


def _with_maker_last(graph: logical.DeriveGraph) -> logical.DeriveGraph:
    """A spec that gives a graph analyses what the other options leave, and its rows replace the edges."""
    span, given, spans = graph.span, dict(graph.options.given), graph.options.spans
    spec = next((spec for name, spec in statements.GRAPH_MAKERS.items() if given.pop(name, None)), None)
    taken = {each.name for each in spec.options.declared()} if spec else set()
    own = {name: Given(given.pop(name), spans[name]) for name in taken & given.keys()}
    for name, maker in statements.GRAPH_MAKERS.items():
        for stray in given.keys() & {name, *(each.name for each in maker.options.declared())}:
            raise spans[stray].error(
                f"{stray} cannot go with {spec.name}" if spec else f"{stray} means nothing without {name}"
            )
    if spec is None:
        return graph
    parent = graph.parent
    if given:
        parent = logical.UnnamedGraph(parent.text, span, replace(graph, options=DeriveOptions(given, spans)))
    analysis = logical.Analysis(span, spec, settle_options(spec.name, span, spec.options, own), parent)
    rows = logical.Subquery(spec.name, span, logical.Analyses(span, (analysis,)))
    return logical.DeriveGraph(span, parent, DeriveOptions().changed(statements.EDGE_ROWS, rows))


def _bind_query(query: tree.Query, binder: Binder) -> logical.Query | logical.Write:
    rows, into = binder.query(query), query.into
    if into is None:
        return rows
    return logical.Write(query.span, rows, bind_destination(into, binder))


def _options(spec: StatementSpec, span: Span, items: Sequence[tree.Item], binder: Binder) -> Options:
    given = match_options(spec.name, spec.options.declared(), items, binder)
    return settle_options(spec.name, span, spec.options, given)


def _bind_load(statement: tree.Load, binder: Binder) -> Command:
    spec = next(spec for spec in statements.STATEMENTS if spec.name == statement.verb)
    span, name, origin = statement.span, binder.name(statement.name), binder.location(statement.input)
    options = _options(spec, span, statement.options, binder)
    reading = _reading(options, span)
    if spec is loading.LOAD_TABLE:
        return logical.LoadTable(span, name, origin, reading)
    if spec is loading.LOAD_NOUN_GRAPH:
        return logical.LoadNounGraph(span, name, origin, reading)
    return logical.LoadGraph(span, name, origin, reading, options.given.get("VERTICES"))


def _bind_insert(statement: tree.Insert, binder: Binder) -> Command:
    span, name, items = statement.span, binder.name(statement.name), statement.options
    if statement.input is None and not any(item.span.text.upper() == "VERTICES" for item in items[:1]):
        hint = f"Write INSERT INTO {name.span.text} FROM 'file' or FROM (SELECT …)."
        raise (items[0] if items else statement).span.error("Expected FROM or VERTICES after the name", hint)
    origin = binder.location(statement.input) if statement.input else None
    options = _options(saved_work.INSERT, span, items, binder)
    return logical.Insert(span, name, origin, _reading(options, span), options.given.get("VERTICES"))


def _reading(options: Options, span: Span) -> loading.ReadOptions:
    assert isinstance(options, loading.LoadOptions)
    try:
        return options.reading()
    except Error as error:
        raise options.spans.get(error.message.split()[0], span).error(error.message, error.hint) from None


def _bind_present(statement: tree.Present, binder: Binder) -> Command:
    span = statement.span
    file = replace(binder.file(statement.path), replace=statement.replace) if statement.path else None
    title = read_value(_TITLE, statement.title, binder) if statement.title else None
    if statement.verb == "PLOT":
        axes = tuple(_plotted_column(axis, binder) for axis in statement.axes)
        return logical.Plot(span, binder.table(statement.subject), file, axes, title)
    graph = binder.graph(statement.subject)

    def column(written: tree.Column) -> logical.TableColumn:
        table: Name
        if isinstance(written.table, Atom) and written.table.text.lower() == graph.key:
            table = graph  # It stands for its own vertex attributes.
        elif isinstance(written.table, Atom) and written.name is None:
            table = binder.name(written.table)  # Only the graph can tell a table from an attribute.
        else:
            table = binder.table(written.table)
        return logical.TableColumn(table, binder.name(written.name) if written.name else None)

    size, color = (column(written) if written else None for written in (statement.size, statement.color))
    if statement.verb == "EXPORT":
        assert file is not None
        return logical.Export(span, graph, file, tuple(map(binder.table, statement.joined)), size, color)
    return logical.Draw(
        span,
        graph,
        file,
        size,
        color,
        statement.categories,
        title=title,
        labels=read_value(_LABELS, statement.labels, binder) if statement.labels else None,
        width=binder.sql(statement.width.span) if statement.width else None,
        axes=tuple(map(column, statement.axes)),
        edge_label=binder.sql(statement.edge_label.span) if statement.edge_label else None,
    )


def _plotted_column(written: tree.Column, binder: Binder) -> Name:
    if written.name or not isinstance(written.table, Atom):
        raise written.span.error(
            "In PLOT, X and Y each take the bare name of a column",
            "Compute other values first, as in PLOT (SELECT a, ln(b) AS c FROM t) X a Y c.",
        )
    return Name(written.table.text, written.span)


def _bind_directive(statement: tree.Directive, binder: Binder) -> Command:
    span, arguments = statement.span, statement.arguments
    match statement.verb:
        case "SET":
            value = " ".join(binder.parameters.atom(argument).text for argument in arguments[1:])
            try:
                Settings().changed(arguments[0].text, value)
            except Error as error:
                raise arguments[0].span.to(span).error(error.message, error.hint) from None
            return logical.Set(span, arguments[0].text.lower(), value)
        case "USE":
            return logical.Use(span, binder.graph(arguments[0]))
        case "DROP":
            kind, name = arguments[0].text.upper() if arguments[1:] else "", binder.name(arguments[-1])
            if kind not in ("", "GRAPH", "TABLE", "QUERY"):
                raise arguments[1].span.error("DROP takes one name", "Write DROP x.")
            if kind in ("", "QUERY") and name.key in binder.queries:
                return logical.DropQuery(span, name, is_stated=bool(kind))
            if kind == "QUERY":
                raise unknown_query(name, binder.queries, "SHOW QUERIES lists them.")
            return logical.Drop(span, name, kind.lower())
        case "DESCRIBE":
            part = read_value(_PART, arguments[1], binder).lower() if arguments[1:] else ""
            return logical.Describe(
                span, binder.graph(arguments[0]) if part else binder.name(arguments[0]), part
            )
        case "SHOW":
            return logical.Show(span, read_value(_SHOW, arguments[0], binder))
        case "RUN":
            return logical.Run(span, binder.file(arguments[0]))
    return logical.Help(span, " ".join(argument.text.upper() for argument in arguments))
