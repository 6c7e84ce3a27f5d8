"""Takes the aggregates out of a vertex program's expressions. It works on tokens, so the rest stays as written."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from enum import Enum, auto

from kq.errors import suggest
from kq.grammar.brackets import closer, level, locally_bound
from kq.grammar.functions import Trait, has_trait
from kq.grammar.lexer import Token, tokens
from kq.grammar.source import Span
from kq.grammar.sql import Sql
from kq.planner.binding.embedded import SELECT_STARTS

_ZERO_OF_NOTHING = ("sum", "count", "count_star", "count_if", "countif", "fsum", "kahan_sum", "sumkahan")
# Without an order their answer would differ from round to round, and between the back ends.
_ORDERED = ("list", "array_agg", "string_agg", "group_concat", "listagg", "mode")
_PICKING = ("first", "last", "any_value", "arbitrary")


class Over(Enum):
    EDGES = auto()
    VERTICES = auto()


@dataclass(frozen=True)
class Call:
    """An aggregate, whose own aggregates have been taken out."""

    over: Over
    function: str
    arguments: str
    condition: str
    span: Span = field(compare=False)
    order: str = ""  # One that the program did not give.

    @property
    def sql(self) -> str:
        order = self.order and f" ORDER BY {self.order}"
        return f"{self.function}({self.arguments}{order}){self.condition and f' FILTER (WHERE {self.condition})'}"


class Qualified:
    """The names that stand for `sender.x`, `edge.x` and `old.x` throughout a program."""

    def __init__(self) -> None:
        self.columns: dict[str, dict[str, str]] = {"sender": {}, "edge": {}, "old": {}}
        self.spellings: dict[str, str] = {}  # Of those, and of the aggregates.

    def name(self, owner: str, column: str) -> str:
        known = self.columns[owner]
        name = next((name for name in known if known[name] == column), f"kq_{owner}_{len(known)}")
        known[name], self.spellings[name] = column, f"{owner}.{column}"
        return name


class Lowering:
    """Serves one of START, STEP and UNTIL. `owners` has the columns of each of `sender`, `edge` and `old`."""

    def __init__(self, part: str, owners: Mapping[str, Collection[str]], qualified: Qualified) -> None:
        self.calls: dict[Call, str] = {}  # With their names, inner ones first.
        self._part = part
        self._owners = owners
        self._qualified = qualified

    def lowered(self, sql: Sql) -> str:
        self._sql, self._tokens = sql, sql.tokens()
        self._bound = locally_bound(self._tokens)
        return self._text(0, len(self._tokens), None)

    def _text(self, start: int, end: int, inside: Over | None) -> str:
        found, pieces = self._tokens, list[str]()
        at, subquery_end, aliases = start, 0, set[str]()
        while at < end:
            token, following = found[at], at + 1
            piece, in_subquery = token.text, at < subquery_end
            is_field = at > 0 and found[at - 1].text == "."
            if token.text == "(" and not in_subquery and self._word(following).upper() in SELECT_STARTS:
                subquery_end = closer(found, at)
                aliases = {found[i].name for i in range(at, subquery_end) if self._word(i + 1) != "."}
            elif token.name in self._qualified.columns and self._word(following) == "." and not is_field:
                if at not in self._bound and not (in_subquery and token.name in aliases):
                    piece, following = self._column(at, inside), at + 3
            elif in_subquery:
                pass
            elif token.kind == "NUMBER" and "." in piece and "e" not in piece.lower():
                piece += "e0"  # A double, where it would be a decimal.
            elif self._word(following) == "(" and has_trait(token.name, Trait.AGGREGATE) and not is_field:
                piece, following = self._aggregate(at, inside)
            elif self._word(at) == "over" and at > start and found[at - 1].text == ")":
                raise self._window_error(at)
            pieces += " " * (at > start and found[at - 1].end < token.start), piece
            at = following
        return "".join(pieces)

    def _column(self, at: int, inside: Over | None) -> str:
        owner, column = self._tokens[at].name, self._tokens[min(at + 2, len(self._tokens) - 1)]
        span, written = self._place(at, at + 2), f"{owner}.{column.value}"
        if owner == "old" and self._part != "UNTIL":
            raise span.error(
                f"{written} belongs in UNTIL", "In STEP, a bare name is the value before the round."
            )
        if owner != "old" and self._part == "UNTIL":
            raise span.error(f"UNTIL cannot read {written}", "Its aggregates run over the vertices.")
        if owner != "old" and inside is not Over.EDGES:
            raise span.error(
                f"{written} must stand in an aggregate over the edge rows",
                f"Many may lead to a vertex. Write min({written}) or the like, without OVER ().",
            )
        known = {name.lower(): name for name in self._owners[owner]}
        if column.name not in known:
            names = list(known.values())
            raise span.error(
                f"There is no {written}", suggest(column.value, names, f"{owner} has {', '.join(names)}.")
            )
        return self._qualified.name(owner, known[column.name])

    def _aggregate(self, at: int, inside: Over | None) -> tuple[str, int]:
        """What stands for the call, and the index after it."""
        found, function = self._tokens, self._tokens[at].name
        end = last = closer(found, at + 1)
        condition = 0, 0
        if (self._word(last + 1), self._word(last + 2)) == ("filter", "("):
            first, last = last + 3 + (self._word(last + 3) == "where"), closer(found, last + 2)
            condition = first, last
        over = Over.VERTICES if self._part == "UNTIL" else Over.EDGES
        if self._word(last + 1) == "over":
            if (self._word(last + 2), self._word(last + 3)) != ("(", ")"):
                raise self._window_error(last + 1)
            over, last = Over.VERTICES, last + 3
        span = self._place(at, end)
        if over is inside is Over.EDGES:
            raise span.error(
                "An aggregate over the edge rows cannot hold another",
                "Keep the inner one in a state of its own.",
            )
        top = list(level(found, at + 2))
        order = ""
        if function in (*_ORDERED, *_PICKING) and "order" not in map(self._word, top):
            stop = next((index for index in top if found[index].text == ","), end)
            order = self._text(at + 2 + (self._word(at + 2) == "distinct"), stop, over)
        call = Call(over, function, self._text(at + 2, end, over), self._text(*condition, over), span, order)
        name = self.calls.setdefault(call, f"kq_{self._part.lower()}_{len(self.calls)}")
        self._qualified.spellings[name] = span.text
        is_zero = over is Over.EDGES and function in _ZERO_OF_NOTHING
        return f" coalesce({name}, 0)" if is_zero else f" {name} ", last + 1

    def _window_error(self, at: int) -> Exception:
        return self._place(at, at).error(
            "The only window in a vertex program is an aggregate with OVER ()",
            "Compute any other in a SELECT around the program, or in a vertex attribute before it.",
        )

    def _word(self, at: int) -> str:
        return self._tokens[at].text.lower() if at < len(self._tokens) else ""

    def _place(self, first: int, last: int) -> Span:
        """Parameters and subqueries have been filled in, so the tokens are looked up in what was written."""
        span = self._sql.span
        written: list[Token] = list(tokens(span.text))
        wanted = [token.text for token in self._tokens[first : last + 1]]
        earlier = sum(token.text == wanted[0] for token in self._tokens[:first])
        for at in [at for at, token in enumerate(written) if token.text == wanted[0]][earlier:]:
            run = written[at : at + len(wanted)]
            is_whole = [token.text for token in run] == wanted
            return span.part(run[0].start, run[-1 if is_whole else 0].end)
        return span
