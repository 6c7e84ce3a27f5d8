"""Generates the list of functions at the end of docs/networkx.md."""

import sys
from pathlib import Path

from kq.engine.nx_backend.interface import served
from kq.engine.nx_backend.table import FUNCTIONS

_HEADING = "## Functions\n"


def with_functions(page: str) -> str:
    """The page, with all that follows its heading "Functions" written anew."""
    lines = [
        f"There are {len(FUNCTIONS)}. Each takes all of NetworkX's arguments, but for what stands in brackets.",
        "",
        "| Family | Functions |",
        "|---|---|",
    ]
    for family in sorted({module for module, _ in FUNCTIONS.values()}):
        names = sorted(name for name, (module, _) in FUNCTIONS.items() if module == family)
        lines.append(f"| {family.capitalize()} | {', '.join(map(_entry, names))} |")
    return page.partition(_HEADING)[0] + "\n".join([_HEADING, *lines, ""])


def _entry(name: str) -> str:
    function = served(name)
    others = [
        key for key in list(function.signature.parameters)[1:] if key not in [*function.honoured, "kwargs"]
    ]
    declined = [*(f"`{key}`" for key in others), *getattr(function.ours, "declines", ())]
    return f"`{name}` ({', '.join(declined)})" if declined else f"`{name}`"


if __name__ == "__main__":
    file = Path(sys.argv[1])
    file.write_text(with_functions(file.read_text(encoding="utf-8")), encoding="utf-8")
