"""Translates DuckDB SQL into Spark SQL that gives DuckDB's answer, and rejects the rest.

sqlglot only parses. Queries, aggregates and the commonest operators have rules here, which differential tests
compare with DuckDB's answers. DuckDB gives the type of every operation and the value of every constant, and each
operand is cast explicitly, so Spark's implicit casts never apply. Any other scalar expression goes whole, in the
user's own text, to DuckDB on the executors.

parsing                                    checks on the syntax tree, and `UnsupportedSql`
evaluating                                 what an executor runs
values                                     translated expressions, their types, and calls of DuckDB
casts, functions, keys                     the operations that Spark runs itself
scopes, fallback, expressions              name resolution, and the walk of a scalar expression
aggregates, windows, clauses, queries      the rest of a query
"""
