"""Query text, and places in it."""

import re
from dataclasses import dataclass, field

from kq.errors import Error
from kq.redaction import redacted

_LINE_END = re.compile(r"\r\n|\r|\n")
_EXCERPT_WIDTH = 100


@dataclass(frozen=True)
class Source:
    text: str = field(repr=False)
    origin: str = ""  # A file's name, if the text came from one.
    caller: "Span | None" = None  # The RUN of a saved query, which makes each run a copy of its own.


@dataclass(frozen=True)
class Span:
    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def place(self) -> str:
        lines = _LINE_END.split(self.source.text[: self.start])
        position = f"line {len(lines)}, column {len(lines[-1]) + 1}"
        return f"{self.source.origin}, {position}" if self.source.origin else position

    @property
    def excerpt(self) -> str:
        """The span's first line, cut to fit a terminal, with carets under the span."""
        text = redacted(self.source.text)  # Before it is cut, which could leave a token without its name.
        before = _LINE_END.split(text[: self.start])[-1][-_EXCERPT_WIDTH // 2 :]
        rest = _LINE_END.split(text[self.start : self.start + _EXCERPT_WIDTH - len(before)])[0]
        line = "".join(letter if letter.isprintable() else " " for letter in before + rest)
        carets = "^" * max(1, min(self.end - self.start, len(rest)))
        return f"  {line}\n  {' ' * len(before)}{carets}"

    @property
    def after(self) -> "Span":
        """The empty span at its end."""
        return Span(self.source, self.end, self.end)

    def part(self, start: int, end: int) -> "Span":
        """The span of `text[start:end]`."""
        return Span(self.source, self.start + start, self.start + end)

    def to(self, last: "Span") -> "Span":
        return Span(self.source, self.start, last.end)

    def error(self, message: str, hint: str = "") -> Error:
        return Error(message, self.place, hint, self.excerpt)

    def placed(self, error: Error) -> Error:
        """The error, placed here unless it has a place of its own."""
        return error if error.place else self.error(error.message, error.hint)
