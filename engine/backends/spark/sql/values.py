"""Translated expressions. DuckDB infers their types, and evaluates their constants and what Spark cannot."""

import hashlib
import re
import uuid
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import duckdb

from kq.engine.backends.spark.cluster.interface import Cluster
from kq.engine.backends.spark.sql.evaluating import BATCH, POSITION, evaluate
from kq.engine.backends.spark.sql.parsing import UnsupportedSql
from kq.engine.backends.spark.sql.udfs import udf_call
from kq.engine.backends.spark.tables.carriers import carried, carrier, restored, spark_carrier
from kq.engine.backends.spark.tables.column_types import spark_type
from kq.engine.backends.spark.tables.literals import text_literal
from kq.engine.store.database import Cursor
from kq.grammar.sql import no_rows, select_list

NULL = '"NULL"'
INTEGERS = ("TINYINT", "SMALLINT", "INTEGER", "BIGINT", "HUGEINT")
FLOATS = ("FLOAT", "DOUBLE")
INSTANT = "TIMESTAMP WITH TIME ZONE"
# What DuckDB prints and Spark cannot read.
_UNREADABLE = re.compile(r"-nan|-?infinity|.*\(BC\).*|\d{5,}-.*")


@dataclass(frozen=True)
class Value:
    sql: str  # Spark SQL that needs no further parentheses as an operand.
    type: str  # The DuckDB type.
    constant: str | None = None  # Its text in DuckDB's SQL, if it is a literal.


def is_exact(kind: str) -> bool:
    return kind in INTEGERS or bool(re.fullmatch(r"DECIMAL\(.*\)", kind))


def is_number(kind: str) -> bool:
    return kind in FLOATS or is_exact(kind)


def scale_of(kind: str) -> int:
    return 0 if kind in INTEGERS else int(kind[:-1].split(",")[1])


def require_spark_type(kind: str) -> str:
    """The Spark type of a DuckDB type."""
    found = spark_type(kind)
    if found is None:
        raise UnsupportedSql(f"operations on the type {kind}")
    return found


def require_order(kind: str) -> None:
    """Reject comparisons of lists, because Spark sorts a NULL element first and DuckDB last."""
    if require_spark_type(kind).startswith("array"):
        raise UnsupportedSql("a comparison of lists")


def is_random(sql: str) -> bool:
    return "rand()" in sql or "kq_random_" in sql


def require_deterministic(value: Value) -> Value:
    """Reject a random value where the translation would evaluate it more than once."""
    if is_random(value.sql) and value.constant is None:
        raise UnsupportedSql("a random value at this place")
    return value


def fill(template: str, *values: Value) -> str:
    return template.format(
        *(
            (require_deterministic(value) if template.count(f"{{{at}}}") > 1 else value).sql
            for at, value in enumerate(values)
        )
    )


def typed(sql: str, kind: str) -> Value:
    return Value("NULL" if kind == NULL else f"CAST({sql} AS {spark_carrier(kind)})", kind)


class TypeResolver:
    """Asks DuckDB for the types of operations and the values of literals, and has it run on the executors."""

    def __init__(self, cursor: Cursor, cluster: Cluster) -> None:
        self._cursor = cursor
        self._cluster = cluster
        self._calls: list[str] = []

    @cached_property
    def now(self) -> str:
        """A literal, so that every batch on every executor has the same time."""
        return f"make_timestamptz({self._cursor.run('SELECT epoch_us(now())')[0][0]})"

    @property
    def zone(self) -> str:
        return self._cluster.zone

    def type_of(self, template: str, values: Sequence[Value] = ()) -> str:
        """The result type of an operation. Literals are passed as written, as DuckDB types them specially."""
        operands = [
            value.constant or ("NULL" if value.type == NULL else f"a{at}") for at, value in enumerate(values)
        ]
        columns = [
            f"CAST(NULL AS {value.type}) AS a{at}"
            for at, value in enumerate(values)
            if operands[at] == f"a{at}"
        ]
        operation = template.format(*operands) if values else template
        try:
            [(kind,)] = self._cursor.run(
                f"SELECT typeof({operation}) FROM (SELECT {', '.join(['1', *columns])})"
            )
        except duckdb.Error:
            raise UnsupportedSql(
                f"an operation that mixes {' and '.join(value.type for value in values)}"
            ) from None
        return str(kind)

    def common_type(self, values: Sequence[Value]) -> str:
        kinds = {value.type for value in values}
        if len(kinds) == 1:
            return kinds.pop()
        return self.type_of(f"coalesce({placeholders(values)})", values)

    def constant(self, text: str, kind: str | None = None) -> Value:
        """Translate an expression that reads no column, casting it to `kind` if that is given."""
        if kind:
            text = f"CAST({text} AS {kind})"
        kind = kind or self.type_of(text)
        return Value("NULL" if kind == NULL else self.constants([text], kind)[0], kind, text)

    def constants(self, texts: Sequence[str], kind: str) -> list[str]:
        """Spark's SQL for many constants of one type."""
        held = carrier(kind)
        item = held.removesuffix("[]")
        printing = "epoch_us({})" if held == INSTANT else "{}"
        values = printing.format(carried("item", kind))
        listed = ", ".join(f"CAST({text} AS {kind})" for text in texts)
        try:
            printed = self._cursor.run(
                f"SELECT CAST({values} AS VARCHAR{held[len(item) :]}), item IS NULL FROM unnest([{listed}]) AS t(item)"
            )
        except duckdb.Error:  # Only a row that reaches it may fail.
            raise UnsupportedSql(f"the constant {texts[0]}") from None
        is_plain = spark_type(item) and not item.endswith("]") and item != "BLOB" and held != f"{INSTANT}[]"
        found = []
        for value, is_null in printed:
            items = value if isinstance(value, list) else [value]
            is_unreadable = item != "VARCHAR" and any(_UNREADABLE.fullmatch(each or "") for each in items)
            # As by range(1000000), which is best left to the executors.
            is_generated = len(items) > len(listed)
            if not is_null and (value is None or is_unreadable or is_generated or not is_plain):
                raise UnsupportedSql(f"a constant of the type {kind}")
            sql = ", ".join("NULL" if each is None else text_literal(each) for each in items)
            sql = f"timestamp_micros(CAST({sql} AS bigint))" if held == INSTANT else sql
            found.append(f"CAST({f'array({sql})' if items is value else sql} AS {spark_carrier(kind)})")
        return found

    def bound_type(self, text: str, inputs: Mapping[str, Value]) -> str | None:
        """The type of an expression of these columns, if it gives one value for each row."""
        rows = no_rows({name: value.type for name, value in inputs.items()} | {POSITION: "BIGINT"})
        try:
            [(_, kind, *_)] = self._cursor.run(
                f"DESCRIBE SELECT ({text}) FROM ({rows}) WHERE ({text}) IS NULL"
            )
        except (duckdb.Error, ValueError):
            return None
        # The text that would carry these two loses their type.
        return None if re.search(r"\b(UNION\(|VARIANT\b)", kind) else str(kind)

    def evaluated(
        self,
        text: str,
        inputs: Mapping[str, Value],
        kind: str,
        *,
        is_random: bool = False,
        is_fixed: bool = False,
    ) -> Value:
        """A call of DuckDB on the executors. With `is_fixed`, Spark neither moves the call nor repeats it."""
        passed = {value.sql: value.type for value in inputs.values() if value.type != NULL}
        passed = passed or {"true": "BOOLEAN"}  # A UDF learns the number of rows from its arguments.
        places = {sql: f"c{at}" for at, sql in enumerate(passed)}
        columns = {
            name: "NULL" if value.type == NULL else restored(places[value.sql], value.type)
            for name, value in inputs.items()
        }
        rows = f"SELECT {select_list(columns | {POSITION: POSITION})} FROM {BATCH}"
        returns = "INTEGER" if kind == NULL else kind
        query = (
            f"SELECT {carried('kq_value', returns)} FROM (SELECT ({text}) AS kq_value, {POSITION} FROM ({rows})) "
            f"ORDER BY {POSITION}"
        )
        digest = hashlib.sha256(repr((query, self.zone, is_fixed)).encode()).hexdigest()[:32]
        name = f"kq_random_{uuid.uuid4().hex}" if is_random else f"kq_duckdb_{digest}"
        function = partial(evaluate, query, self.zone)
        self._calls.append(
            udf_call(self._cluster, self._cursor, name, function, passed, returns, is_fixed=is_fixed)
        )
        return Value(self._calls[-1], kind)

    def computed(self, template: str, *values: Value) -> Value:
        """`evaluated`, for DuckDB's SQL with {0}, {1} and so on."""
        inputs = {f"kq_a{at}": value for at, value in enumerate(values) if not value.constant}
        text = template.format(*(value.constant or f"kq_a{at}" for at, value in enumerate(values)))
        if kind := self.bound_type(text, inputs):
            return self.evaluated(text, inputs, kind)
        raise UnsupportedSql(f"this operation on {' and '.join(value.type for value in values)}")

    def has_call_across(self, sql: str, columns: Collection[str]) -> bool:
        """Whether a call of DuckDB in this SQL reads some of these columns, and some other too."""
        read = (set(generated_names(call)) for call in self._calls if call in sql)
        return any(names.intersection(columns) and names.difference(columns) for names in read)

    def constant_value(self, value: Value, role: str) -> object:
        """The Python value of an operand that must be a literal, and not NULL."""
        found = self._cursor.run(f"SELECT {value.constant}")[0][0] if value.constant else None
        if found is None:
            raise UnsupportedSql(f"{role} that is not a constant")
        return found


def placeholders(values: Sequence[Value]) -> str:
    return ", ".join(f"{{{at}}}" for at in range(len(values)))


def generated_names(sql: str) -> list[str]:
    """The columns that translated SQL reads."""
    return re.findall(r"\bkq_c\d+\b", sql)
