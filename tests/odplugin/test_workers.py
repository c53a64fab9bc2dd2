"""Work in threads, whose results come in order."""

import threading

import pytest

from odplugin.workers import in_order


def test_results_come_in_order_though_the_first_ends_last():
    second_done = threading.Event()

    def work(piece):
        return second_done.wait(60) if piece == 0 else second_done.set() or piece

    assert list(in_order(work, range(9), 2)) == [True, *range(1, 9)]


def test_a_failure_comes_in_its_turn_and_few_pieces_run_ahead():
    started = []
    results = in_order(lambda piece: started.append(piece) or 6 // (2 - piece), range(1000), 2)
    assert [next(results), next(results)] == [3, 6]
    with pytest.raises(ZeroDivisionError):
        next(results)
    assert len(started) <= 6
