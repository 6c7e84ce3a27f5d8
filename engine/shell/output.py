"""Prints a result on stdout."""

import sys
from typing import Any

import pyarrow as pa

from kq.engine.session.results.previews import aligned_lines
from kq.engine.session.results.result_set import ResultSet
from kq.engine.shell.console import Console
from kq.errors import Error, printable


def print_result(result: ResultSet, style: str | None, console: Console) -> None:
    if not result.columns:
        return
    if sys.stdout is None:
        raise BrokenPipeError
    on_terminal = sys.stdout.isatty()
    style = style or ("table" if on_terminal else "csv")
    console.hide_progress = on_terminal
    try:
        if console.results_printed and style in ("csv", "table") and not on_terminal:
            sys.stdout.buffer.write(b"\n")
        console.results_printed += 1
        if style == "table" and on_terminal:
            from kq.engine.shell.render import render

            render(result)
        elif style == "table":
            _write_aligned(result)
        else:
            _write_records(result, style, on_terminal)
        sys.stdout.flush()
    except BrokenPipeError:
        sys.stdout = None  # Or Python would try to flush it once more, and complain.
        raise
    except OSError as error:
        sys.stdout = None
        raise Error(f"Cannot write to stdout: {error.strerror}") from None
    finally:
        console.hide_progress = False


def _write_aligned(result: ResultSet) -> None:
    """Every row and cell in full, for a file or a pipe."""
    for line in aligned_lines(result.columns, result.batches()):
        sys.stdout.buffer.write(f"{line}\n".encode())
    sys.stdout.buffer.write(f"{result.summary.footer()}\n".encode())


def _write_records(result: ResultSet, style: str, on_terminal: bool) -> None:
    from kq.engine.io.writers.tables import write_csv, write_json, write_json_lines

    rows = pa.RecordBatchReader.from_batches(result.head.schema, result.batches())
    file: Any = _Escaping() if on_terminal else sys.stdout.buffer
    if style == "csv":
        write_csv(rows, file, spreadsheet_safe=result.task.settings.spreadsheet_safe)
    else:
        (write_json if style == "json" else write_json_lines)(rows, file)


class _Escaping:
    """Writes to stdout with control characters escaped, so that a terminal does not obey them."""

    def write(self, content: bytes) -> None:
        sys.stdout.write("\n".join(map(printable, bytes(content).decode(errors="replace").split("\n"))))
