"""Python's values, written into Spark's SQL."""

import math

import pytest

pytestmark = pytest.mark.spark


def test_values_keep_their_meaning_and_quoted_text_is_left_alone(cluster):
    text = "it's :n \\ ${env:HOME} \0\n😀"
    values = {"n": -(2**63), "text": text, "x": 0.1, "far": -math.inf, "some": [1, 2]}
    [row] = cluster.sql("SELECT 0 + :n, :text, :x, :far, :some, ':n' AS `:n`", **values).collect()
    assert list(row) == [*values.values(), ":n"]
