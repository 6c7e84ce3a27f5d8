"""Runs the statements of a command line, and prints their rows."""

from collections.abc import Mapping, Sequence

from kq.engine.session.driver import Driver
from kq.engine.shell.console import Console
from kq.engine.shell.output import print_result
from kq.grammar.names import LAST_RESULT, Name
from kq.grammar.source import Source
from kq.planner.plan import inspection, logical
from kq.planner.plan.logical import Command

_ONLY_SHOW_ROWS = (
    logical.Analyses,
    logical.Select,
    logical.Match,
    logical.Explain,
    logical.Describe,
    logical.Show,
    logical.Help,
)


def prepare(driver: Driver, sources: Sequence[Source], parameters: Mapping[str, object]) -> list[Command]:
    """The driver's checks, and those of a program that has only a terminal to show things on."""
    commands = driver.prepare(sources, parameters)
    for command in commands:
        if isinstance(command, logical.Draw | logical.Plot) and command.file is None:
            raise command.span.error(
                "A terminal cannot show a picture",
                "Add TO 'picture.png'. Only a notebook shows one in place.",
            )
    return commands


def run_batch(commands: Sequence[Command], driver: Driver, style: str | None, console: Console) -> None:
    """If stdout is closed, this still does every write before it raises BrokenPipeError."""
    for done, command in enumerate(commands, 1):
        result = driver.execute(command)
        try:
            print_result(result, style, console)
        except BrokenPipeError:
            result.abandon()
            for needed in _needed_for_writes(commands[done:], driver.workspace.is_stored):
                driver.execute(needed).abandon()
            raise


def _needed_for_writes(commands: Sequence[Command], is_stored: bool) -> list[Command]:
    """The commands up to the last that has a lasting effect, less those whose rows nobody would read."""
    needed: list[Command] = []
    reads_last_result = False
    for command in reversed(commands):
        if isinstance(command, _ONLY_SHOW_ROWS):
            is_needed = reads_last_result
        else:
            is_needed = bool(needed) or is_stored or _writes_outside(command)
        if is_needed:
            needed.append(command)
            reads_last_result |= LAST_RESULT in inspection.tables_read(command)
    return needed[::-1]


def _writes_outside(command: Command) -> bool:
    if isinstance(command, logical.Write):
        return type(command.into) is not Name
    return isinstance(command, logical.Export | logical.Draw | logical.Plot)
