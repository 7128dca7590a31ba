import os

from amfem_dolfinx.cli import ENVIRONMENT

# As the command does it, and before MPI starts.
for name, value in ENVIRONMENT.items():
    os.environ.setdefault(name, value)
# The tests have the cores. Those of threads, or of rows side by side, ask for them.
os.environ.setdefault("AMFEM_JOBS", "1")
os.environ.setdefault("AMFEM_THREADS", "1")

from pathlib import Path  # noqa: E402

from mpi4py import MPI  # noqa: E402

import pytest  # noqa: E402


@pytest.fixture
def folder(tmp_path):
    """A temporary folder that all ranks share."""
    yield MPI.COMM_WORLD.bcast(tmp_path)
    MPI.COMM_WORLD.Barrier()


@pytest.fixture
def shared():
    """Other people's meshes, which are not part of the project."""
    path = Path(__file__).resolve().parents[2] / "shared" / "meshes"
    if not path.is_dir():
        pytest.skip(f"{path} is absent")
    return path


@pytest.fixture(autouse=True)
def no_probe_above_the_governing_stress(monkeypatch):
    """Holds for every problem that a test solves in its own process."""
    from helpers import assert_governs

    from amfem_dolfinx.output.result import Result

    plain = Result.__init__

    def checked(self, *arguments, **keys):
        plain(self, *arguments, **keys)
        assert_governs(self.to_dict())

    monkeypatch.setattr(Result, "__init__", checked)
