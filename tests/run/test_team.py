"""How many ranks work, and what Ctrl-C does."""

import signal
from types import SimpleNamespace

import pytest

from amfem_dolfinx.run.driver import subcomm_size
from amfem_dolfinx.run.interrupt import deferred_interrupt


def test_a_team_is_a_power_of_two_until_all_ranks_have_work():
    cells = [0, 199, 200, 399, 400, 599, 600, 9000]
    assert [subcomm_size(SimpleNamespace(size=6), n, 100) for n in cells] == [
        1,
        1,
        2,
        2,
        4,
        4,
        6,
        6,
    ]


def test_the_first_ctrl_c_waits_and_the_second_does_not():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with deferred_interrupt() as asked:
            assert not asked.is_set()
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        with deferred_interrupt() as asked:
            signal.raise_signal(signal.SIGINT)
            assert asked.is_set()
            with pytest.raises(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
    finally:
        signal.signal(signal.SIGINT, previous)
