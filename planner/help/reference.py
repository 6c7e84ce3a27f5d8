"""Prints docs/reference.md, which is generated from the specs."""

from typing import Any

from kq.planner.help.manual import ANALYSIS_FORM, columns_of, describe_option
from kq.planner.specs.families import ALGORITHMS
from kq.planner.specs.options import Option
from kq.planner.specs.settings import SETTINGS, Settings
from kq.planner.specs.statements import STATEMENTS


def reference() -> str:
    lines = [
        "# Reference",
        "",
        "`make docs` generates this page from the same specs as HELP. The [language](language.md) page has the rules.",
        "",
        "## Analyses",
        "",
        f"Each has the form `{ANALYSIS_FORM}`.",
    ]
    for spec in ALGORITHMS:
        columns = f"Columns: `{', '.join(columns_of(spec))}`."
        if spec.score:
            columns += f" Highest `{spec.score}` first."
        elif spec.streamed:
            columns += " The rows are streamed, in no order."
        lines += ["", f"### {spec.title}", "", spec.meaning, "", columns]
        lines += [*_options(spec.options.declared()), "", "```sql", spec.example, "```"]
    lines += ["", "## Other statements"]
    for statement in STATEMENTS:
        lines += ["", f"### {statement.name}", "", f"`{statement.form}`", "", statement.meaning]
        lines += _options(statement.options.declared())
    lines += ["", "## Settings", "", "| Setting | Meaning | Takes | Default |", "|---|---|---|---|"]
    lines += [
        f"| `{name}` | {setting.meaning} | {setting.wanted} | {Settings().shown(name)} |"
        for name, setting in SETTINGS.items()
    ]
    return "\n".join(lines) + "\n"


def _options(options: tuple[Option[Any], ...]) -> list[str]:
    rows = [(usage.replace("|", "\\|"), text) for usage, text in map(describe_option, options)]
    return (
        ["", "| Option | Meaning |", "|---|---|", *(f"| `{usage}` | {text} |" for usage, text in rows)]
        if rows
        else []
    )


if __name__ == "__main__":
    print(reference(), end="")
