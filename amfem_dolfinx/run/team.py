"""A small mesh is quickest on few ranks. The others sleep until the mesh has work for them."""

from collections.abc import Callable

from mpi4py import MPI

from amfem_dolfinx.base.parallel import Comm, portable, raised_everywhere, rest
from amfem_dolfinx.errors import InputError, SolverError


def team_size(world: Comm, cells: int, cells_per_rank: int) -> int:
    """All ranks if each gets enough cells, else a power of two: growing costs a repartition."""
    fit = max(cells // cells_per_rank, 1)
    return world.size if fit >= world.size else 1 << (fit.bit_length() - 1)


def first_ranks(world: Comm, size: int) -> Comm:
    """A new communicator, for the caller to free; null on the other ranks. Collective."""
    return MPI.Intracomm(world.Split(0 if world.rank < size else MPI.UNDEFINED))


def on_team[T](world: Comm, team: Comm, work: Callable[[Comm], T]) -> T | None:
    """Do `work` on the team, which has rank 0. The others get None, or the same error."""
    if team and team.size == world.size:
        return work(team)
    outcome, failure = None, None
    try:
        outcome = work(team) if team else None
    except Exception as error:
        if team.size > 1 and not (
            isinstance(error, InputError | SolverError) or raised_everywhere(error)
        ):
            raise
        failure = error
    rest(world)
    if shared := world.bcast(portable(failure)):
        raise failure or shared
    return outcome
