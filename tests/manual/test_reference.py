"""What the reference and HELP say of each analysis's rows is what its example gives."""

import re

import pytest

from kq.planner.help.reference import reference
from kq.planner.specs.families import ALGORITHMS

SECTIONS = dict(re.findall(r"(?ms)^### ([^\n]+)\n(.*?)(?=^##)", reference()))
# The example of REWIRED shows it as a graph's option.
ROWS_OF = {"REWIRED": "REWIRED"}


@pytest.mark.parametrize("spec", ALGORITHMS, ids=[spec.title for spec in ALGORITHMS])
def test_columns_and_order(spec, session, lesmis):
    session.register("g", lesmis)
    section = SECTIONS[spec.title]
    rows = session.query(re.sub(r" TOP \d+$", "", ROWS_OF.get(spec.title, spec.example))).to_arrow()
    listed = re.search(r"Columns: `(.*?)`", section)[1]
    assert re.fullmatch(re.sub("<.*?>", ".+", listed), ", ".join(rows.column_names))
    if score := re.search(r"Highest `(\w+)` first", section):
        scores = rows[score[1]].drop_null().to_pylist()
        assert scores == pytest.approx(sorted(scores, reverse=True))


def test_help_finds_an_analysis_by_a_column_that_it_adds(session):
    assert ("columns", "source, target, role") in [tuple(row) for row in session.query("HELP role")]
