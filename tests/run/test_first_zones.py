"""Where a run with contact gets the zones of its first mesh."""

import pytest
from plates import problem_of

import amfem_dolfinx as am
from amfem_dolfinx.contact import outer_loop


def test_a_new_run_searches_before_it_solves_and_a_resumed_one_does_not(tmp_path, monkeypatch):
    floor = {"floor": am.Boundary("y == 2", contact=True)}
    problem, events, search = problem_of(floor, body_force=(0, -1)), [], outer_loop.search
    monkeypatch.setattr(
        outer_loop, "search", lambda *given: events.append("search") or search(*given)
    )
    keys = {"out": tmp_path, "tol": 0.1, "degree": 3, "on_step": lambda _: events.append("step")}
    for resume, first in [(False, ["search", "step"]), (True, [])]:
        events.clear()
        result = am.solve(problem, resume=resume, **keys)
        assert events[: len(first)] == first and events.count("search") == first.count("search")
        assert result.reactions["floor"].force[1] == pytest.approx(48)
