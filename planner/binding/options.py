"""Matches the words and values of a statement to the options that it takes."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from kq.errors import Error, suggest
from kq.grammar import tree
from kq.grammar.brackets import arguments
from kq.grammar.lexer import tokens
from kq.grammar.source import Span
from kq.grammar.tree import Atom, Form
from kq.planner.binding import operands
from kq.planner.binding.assignments import bind_assignments
from kq.planner.binding.context import Binder
from kq.planner.binding.parameters import UnknownAtom
from kq.planner.specs.algorithm import OptionsT
from kq.planner.specs.options import Option, OptionType

_INT64_MAX = 2**63 - 1


class Given(NamedTuple):
    """An option as it was written. A vertex is its id's text, and an input is a plan's location."""

    value: Any
    span: Span


def leading_words(items: Sequence[tree.Item], phrase: str) -> int:
    """How many items spell the phrase at the start of `items`, or 0 if they do not."""
    if not (items and isinstance(items[0], Atom) and phrase.startswith(items[0].text.upper())):
        return 0
    words = phrase.split()
    written = [item.text.upper() for item in items[: len(words)] if is_word(item) and isinstance(item, Atom)]
    return len(words) if written == words else 0


def is_word(item: tree.Item) -> bool:
    return isinstance(item, Atom) and item.form is Form.WORD


def match_options(
    owner: str,
    options: Iterable[Option[Any]],
    items: Sequence[tree.Item],
    binder: Binder,
    other_words: Iterable[str] = (),
    instead: Mapping[str, str] | None = None,
) -> dict[str, Given]:
    """The options that were written. `other_words` may also be suggested for a misspelt one, and `instead` has
    the advice for some words that are no options.
    """
    by_phrase = {phrase: option for option in options for phrase in option.phrases}
    longest_first = sorted(by_phrase, key=len, reverse=True)
    given: dict[str, Given] = {}
    while items:
        phrase = next((each for each in longest_first if leading_words(items, each)), None)
        bare = next((each for each in by_phrase.values() if each.positional and each.name not in given), None)
        if bare and not is_word(items[0]):
            given[bare.name], items = Given(read_value(bare, items[0], binder), items[0].span), items[1:]
            continue
        if phrase is None:
            raise _unknown_option(owner, longest_first, items[0], other_words, instead or {})
        option, width = by_phrase[phrase], len(phrase.split())
        span, items = items[0].span.to(items[width - 1].span), items[width:]
        if option.name in given:
            other = given[option.name].value if option.type is OptionType.KEYWORD else phrase
            raise span.error(
                f"{phrase} is given twice" if other == phrase else f"{phrase} cannot go with {other}"
            )
        if option.type in (OptionType.FLAG, OptionType.KEYWORD):
            given[option.name] = Given(option.type is OptionType.FLAG or phrase, span)
            continue
        if option.type is OptionType.SWITCH and not _starts_with_value(items):
            given[option.name] = Given(True, span)
            continue
        if not items:
            raise span.error(f"{option.name} needs {_wanted(option)} after it", f"Write {option.usage}.")
        given[option.name] = Given(read_value(option, items[0], binder), span.to(items[0].span))
        items = items[1:]
        if option.argument and items and isinstance(items[0], tree.Brackets):
            given[option.argument] = Given(binder.sql(items[0].span), items[0].span)
            items = items[1:]
    return given


def _starts_with_value(items: Sequence[tree.Item]) -> bool:
    """Any word but TRUE and FALSE starts the next option."""
    return bool(items) and (not is_word(items[0]) or items[0].span.text.upper() in ("TRUE", "FALSE"))


def settle_options(owner: str, span: Span, kind: type[OptionsT], given: dict[str, Given]) -> OptionsT:
    """The typed options, once the rules between them hold."""
    for option in kind.declared():
        if option.name not in given:
            if option.required:
                raise span.error(f"{owner} needs {option.usage}", f"{option.name}: {option.help}")
        elif option.needs and option.needs not in given:
            raise given[option.name].span.error(f"{option.name} means nothing without {option.needs}")
        elif option.excludes in given:
            raise given[option.name].span.error(f"{option.name} cannot go with {option.excludes}")
    implied = (each for each in kind.declared() if each.implies and each.name in given)
    given = given | {each.implies: Given(True, given[each.name].span) for each in implied}
    return kind(
        {name: each.value for name, each in given.items()}, {name: each.span for name, each in given.items()}
    )


def read_value(option: Option[Any], item: tree.Item, binder: Binder) -> Any:
    match option.type, item:
        case OptionType.EXPRESSION, tree.Expression():
            return binder.sql(item.span)
        case OptionType.ASSIGNMENTS, tree.Expression():
            return bind_assignments(option.name, item.span, binder)
        case OptionType.GROUPING, tree.Expression():
            return operands.grouping(item.span, binder)
        case OptionType.PAIRS, tree.Expression():
            return operands.vertex_pairs(item.span, binder)
        case OptionType.VERTICES, Atom() | tree.Brackets():
            return replace(operands.vertex_set(item, binder), takes_weights=option.takes_weights)
        case OptionType.NAMES, tree.Brackets():
            return tuple(name.text for name in operands.names(item))
        case OptionType.TYPES, tree.Brackets():
            return _read_types(item)
        case OptionType.INPUT, Atom() | tree.DottedName() | tree.Brackets():
            return binder.location(item)
    return read_plain(option, binder.parameters.atom(item) if isinstance(item, Atom) else item)


def read_plain(option: Option[Any], item: tree.Item) -> Any:
    """A number, a word or text. A parameter has been filled in."""
    if isinstance(item, UnknownAtom):
        return _any_value(option)
    value = _read_atom(option, item) if isinstance(item, Atom) else None
    if value is None:
        written = item.text if isinstance(item, Atom) else item.span.text[:40]
        hint = suggest(written, option.choices, f"Write {option.usage}.")
        raise item.span.error(f"{option.name} needs {_wanted(option)}, not {written!r}", hint)
    return value


def _any_value(option: Option[Any]) -> Any:
    if option.choices:
        return next((each for each in option.choices if each not in option.directional), option.choices[0])
    if option.default is not None:
        return option.default
    return 1 if option.type in (OptionType.INTEGER, OptionType.NUMBER) else "1"


def _read_types(brackets: tree.Brackets) -> tuple[tuple[str, str], ...]:
    """Each column's name, and its type as written. A type may have commas of its own, as DECIMAL(9, 2) has."""
    text = brackets.span.text
    entries = arguments(list(tokens(text)), 0)
    if not all(
        len(each) > 1 and each[0].kind in ("WORD", "QUOTED") and each[1].kind == "WORD" for each in entries
    ):
        raise brackets.span.error(
            "TYPES needs a type after each column's name", 'Write TYPES (zip TEXT, "unit price" DOUBLE).'
        )
    return tuple((name.value, text[type_[0].start : type_[-1].end]) for name, *type_ in entries)


def _read_atom(option: Option[Any], atom: Atom) -> Any:
    match option.type:
        case OptionType.INTEGER | OptionType.NUMBER:
            return _read_number(option, atom) if atom.form is not Form.WORD else None
        case OptionType.VERTEX | OptionType.TEXT:
            return atom.text
        case OptionType.CHOICE:
            return next((choice for choice in option.choices if choice == atom.text.upper()), None)
        case OptionType.BOOLEAN | OptionType.SWITCH:
            return {"TRUE": True, "FALSE": False}.get(atom.text.upper())
        case OptionType.COLUMN if atom.form is Form.NUMBER:
            return _read_number(replace(option, type=OptionType.INTEGER, above=0), atom)
        case OptionType.COLUMN:
            return atom.text
    return None


def _read_number(option: Option[Any], atom: Atom) -> float | None:
    try:
        number = int(atom.text) if option.type is OptionType.INTEGER else float(atom.text)
    except ValueError:
        return None
    if not (
        option.above < number < option.below or (option.inclusive and number in (option.above, option.below))
    ):
        return None
    if abs(number) > _INT64_MAX and math.isinf(option.below):
        raise atom.span.error(
            f"{atom.text[:40]} is too large for {option.name}", "The limit is about 9.2e18."
        )
    return number


def _wanted(option: Option[Any]) -> str:
    if option.choices:
        return f"one of {', '.join(option.choices)}"
    words = ("at least", "at most") if option.inclusive else ("above", "below")
    bounds = zip(words, (option.above, option.below), strict=True)
    limits = " and ".join(f"{word} {bound:,g}" for word, bound in bounds if math.isfinite(bound))
    return f"{option.type.value[1]} {'of ' if option.inclusive else ''}{limits}".strip()


def _unknown_option(
    owner: str, phrases: Iterable[str], item: tree.Item, others: Iterable[str], instead: Mapping[str, str]
) -> Error:
    names = sorted(phrases)
    listing = f"Its options are {', '.join(names)}." if names else "It takes no options."
    if not is_word(item):
        return item.span.error(f"Expected an option of {owner}, but found {item.span.text[:40]!r}", listing)
    word = item.span.text.upper()
    started = [f"Did you mean {name}?" for name in names if name.split()[0] in (word, f"{word}S")]
    known = [*names, *others]
    swapped = [name for name in known if sorted(name) == sorted(word)]  # TPO is TOP, though TO is as near.
    hint = started[0] if started else suggest(word, swapped, suggest(word, known, listing))
    hint = instead.get(word, hint)
    before = item.span.source.text[: item.span.start]
    if hint == listing and before.rstrip(" \t").endswith("\n"):
        hint += " If a new statement starts here, end the one before it with ';'."
    return item.span.error(f"{owner} has no option {item.span.text}", hint)
