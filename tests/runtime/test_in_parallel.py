"""The caller and its helpers share the items of a parallel call."""

import threading

import pytest

from kq.udfs.runtime.threads import available_threads, in_parallel, using_threads


def test_every_thread_works_and_none_fans_out_again():
    together = threading.Barrier(3, timeout=60)

    def meet(item):
        together.wait()
        return item, available_threads(), threading.current_thread()

    with using_threads(3):
        calls = [in_parallel(meet, range(6)) for _ in range(2)]
        assert available_threads() == 3
    assert [each[:2] for each in calls[0]] == [(item, 1) for item in range(6)]
    assert threading.current_thread() in {each[2] for each in calls[0]}


def test_the_first_items_failure_is_raised_once_all_have_stopped():
    second_failed, begun = threading.Event(), []

    def fail(item):
        begun.append(item)
        if item:
            second_failed.set()
        assert second_failed.wait(60)
        raise KeyError(item)

    with using_threads(2), pytest.raises(KeyError, match="0"):
        in_parallel(fail, range(100))
    assert sorted(begun) == [0, 1]
