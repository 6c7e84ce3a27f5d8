"""Errors and warnings about single lines. Those of different blocks can be merged in any order."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from kq.errors import Error
from kq.units import counted

EXAMPLES = 3
SKIP_HINT = "SKIP ERRORS leaves bad rows out."
DECIMAL_HINT = "Say DECIMAL ',' if a comma starts the decimals, or DECIMAL '.' if a point does."


class EmptyFileError(Error):
    """A file has no data. In a glob, such a file is skipped with a notice."""

    def __init__(self, path: str, detail: str = "") -> None:
        super().__init__(f"The file is empty{detail}", path)


def at_line(path: str, line: int) -> str:
    return f"{path}, line {line}"


def skipped_notice(count: int, path: str, faults: Sequence[tuple[str, str]]) -> str:
    """Each fault is a place, such as "line 3", and a message."""
    examples = " ".join(f"At {place}: {message}." for place, message in faults[:EXAMPLES])
    return f"Skipped {counted(count, 'bad row')} of {path}. {examples}"


class Finding(NamedTuple):
    line: int
    message: str = ""
    hint: str = ""


@dataclass
class LineCount:
    """A count of lines, with the first few as examples."""

    count: int = 0
    first: list[Finding] = field(default_factory=list)

    def add(self, line: int, message: str = "", hint: str = "") -> None:
        self.absorb(LineCount(1, [Finding(line, message, hint)]))

    def absorb(self, other: "LineCount") -> None:
        self.count += other.count
        self.first = sorted(self.first + other.first)[:EXAMPLES]


@dataclass
class Findings:
    bad: LineCount = field(default_factory=LineCount)
    mendable: LineCount = field(default_factory=LineCount)  # The bad rows that have a hint of their own.
    ambiguous: LineCount = field(default_factory=LineCount)  # Those that only lack DECIMAL.
    marked: LineCount = field(default_factory=LineCount)  # Read as data, although they start with # or %.
    commented: LineCount = field(default_factory=LineCount)  # Skipped, although they have the width of a row.
    headers: LineCount = field(default_factory=LineCount)  # Skipped, because they repeat the header.

    def add_bad_row(self, line: int, message: str, hint: str = "") -> None:
        """Give a hint if the row holds data, which SKIP ERRORS would lose."""
        self.bad.add(line, message, hint)
        if hint:
            self.mendable.add(line, message, hint)
        if hint == DECIMAL_HINT:
            self.ambiguous.add(line, message, hint)

    def absorb(self, other: "Findings") -> None:
        for name, lines_found in vars(self).items():
            lines_found.absorb(getattr(other, name))

    def refuse_bad_rows(self, path: str, skip_errors: bool = False) -> None:
        """Raise the error for the first bad row. An ambiguous weight is a real edge, which is never skipped."""
        if refused := (self.ambiguous if skip_errors else self.bad).first:
            line, message, hint = refused[0]
            if not hint and self.mendable.count:
                later = self.mendable.first[0]
                hint = f"Line {later.line} is bad too. {later.hint}"
            raise Error(message, at_line(path, line), hint or SKIP_HINT)

    def notices(self, path: str) -> list[str]:
        notices = []
        if self.bad.count:
            faults = [(f"line {line}", message) for line, message, _ in self.bad.first]
            notices.append(skipped_notice(self.bad.count, path, faults))
        for lines_found, how in (
            (self.marked, "starting with # or % as data"),
            (self.commented, "starting with # or % as comments"),
            (self.headers, "as repeats of its header"),
        ):
            if lines_found.count:
                lines = counted(lines_found.count, "line")
                notices.append(f"Read {lines} of {path} {how}, first line {lines_found.first[0].line}.")
        return notices
