"""Compares what the two back ends say."""

import pytest

import kq


def errors_of(sessions, query):
    """The error that the query must raise in each session."""
    errors = []
    for session in sessions:
        with pytest.raises(kq.Error) as caught:
            session.query(query)
        errors.append(caught.value)
    return errors
