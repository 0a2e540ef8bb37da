"""The clock, the stop and the runner of Dask tasks, each on its own."""

import pickle
import time

import pytest

from linbreg.runtime.clock import Clock
from linbreg.runtime.cluster import run_tasks
from linbreg.runtime.interrupts import Stop
from linbreg.runtime.notices import WideGaps, redirected, warn


def test_a_clock_keeps_its_start_on_a_machine_with_another_counter(monkeypatch):
    monkeypatch.setattr(time, "time", lambda: 1000.0)
    monkeypatch.setattr(time, "perf_counter", lambda: 5.0)
    sent = pickle.dumps(Clock())
    monkeypatch.setattr(time, "time", lambda: 1003.0)
    monkeypatch.setattr(time, "perf_counter", lambda: 700.0)
    clock = pickle.loads(sent)
    assert (clock.elapsed(), clock.left(10), clock.left(2)) == (3, 7, 0)


def test_a_stop_catches_only_ctrl_c_and_can_raise_it_later():
    stop = Stop()
    with pytest.raises(ValueError, match="other"), stop.catching():
        raise ValueError("other")
    assert not stop.stopped
    with stop.catching():
        raise KeyboardInterrupt
    with pytest.raises(KeyboardInterrupt):
        stop.check()


def test_tasks_report_in_order_and_their_warnings_keep_their_fields():
    def work(shared, k):
        warn(WideGaps(k / 10))
        return -k, shared * k

    shares, heard = [], []
    with redirected(heard.append, WideGaps):
        held, reports = run_tasks([(work, 1), (work, 2)], shares.append, shared=7)
    assert [done.kept for done in held] == [-1, -2] and reports == [7, 14]
    assert shares == [0, 0.5, 1] and heard == [WideGaps(0.1), WideGaps(0.2)]
