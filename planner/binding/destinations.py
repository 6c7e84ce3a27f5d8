"""Binds what follows INTO."""

from dataclasses import replace

from kq.errors import suggest
from kq.grammar import tree
from kq.planner.binding.context import Binder, is_name
from kq.planner.plan.logical import CatalogTable, Location

_FOLDER_FORMATS = ("parquet", "csv", "tsv", "jsonl")


def bind_destination(into: tree.Into, binder: Binder) -> Location:
    target, by = into.target, tuple(column.text for column in into.partition_by)
    format = binder.parameters.atom(into.format).text.lower() if into.format else ""
    if into.replace and into.append:
        raise into.span.error("REPLACE cannot go with APPEND")
    if isinstance(target, tree.DottedName):
        parts = tuple(part.text for part in target.parts)
        return CatalogTable(parts, target.span, into.replace, into.append, format, by)
    if into.append:
        raise into.span.error(
            "APPEND is for a table of Spark's catalog, as in INTO TABLE db.name APPEND",
            "INSERT INTO adds rows to a table of kq's own.",
        )
    if is_name(target):
        if not (into.replace or into.format or by):
            return binder.name(target)
        word = "REPLACE is for a file" if into.replace else "FORMAT and PARTITION BY are for a folder"
        raise into.span.error(word, "A table needs none, and a file's name goes in quotes.")
    file = binder.file(target)
    choices = f"FORMAT takes {', '.join(_FOLDER_FORMATS)}."
    if into.format and format not in _FOLDER_FORMATS:
        raise into.format.span.error(
            f"A folder cannot be written as {format!r}",
            f"{suggest(format, _FOLDER_FORMATS)} {choices}".strip(),
        )
    if by and not format:
        format = file.path.rstrip("/").rpartition(".")[2].lower()
        if format not in _FOLDER_FORMATS:
            raise into.span.error("PARTITION BY writes a folder, which needs a FORMAT", choices)
    return replace(file, replace=into.replace, format=format, partition_by=by)
