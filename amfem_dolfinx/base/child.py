"""Run a module of this package in a separate process, which may crash without harm.

A child reads requests and writes answers, as pickles. It must not import MPI. It forks for each
request, so that none sees what another left behind, and only the first waits for its imports.
"""

import atexit
import os
import pickle
import select
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

#: The exit status of a fork, its pickled answer, and what it printed.
type _Outcome = tuple[int, bytes, bytes]

_ONE_THREAD = {"OMP_NUM_THREADS": "1"}
_waiting: dict[str, subprocess.Popen[bytes]] = {}
# Two processes must not talk to one child.
os.register_at_fork(after_in_child=_waiting.clear)


class ChildFailed(RuntimeError):
    """A child crashed or ran out of time. The message says why, in one line."""


def _start(module: str) -> subprocess.Popen[bytes]:
    # The child must find what this process found, and nothing that lies in its own folder.
    paths = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    return subprocess.Popen(
        [sys.executable, "-P", "-m", f"amfem_dolfinx.{module}"],
        env=os.environ | {"PYTHONPATH": paths} | _ONE_THREAD,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    )


def warm_up(module: str) -> None:
    """Start a child now, so that it has done its imports when it is asked."""
    if module not in _waiting:
        _waiting[module] = _start(module)


def _end(child: subprocess.Popen[bytes]) -> None:
    child.kill()
    child.communicate()


@atexit.register
def dismiss() -> None:
    """End the children that wait."""
    while _waiting:
        _end(_waiting.popitem()[1])


def take(module: str) -> subprocess.Popen[bytes]:
    """Hand over a waiting child, or a new one. The caller talks to it, and ends it."""
    return _waiting.pop(module, None) or _start(module)


def ask(module: str, request: object, seconds: float, again: bool = True) -> Any:
    """Send `request` to the child that runs `module`, and return its answer.

    Raises ChildFailed if it crashes or takes over `seconds`. With `again` the child stays alive.
    """
    child, message = take(module), (pickle.dumps(request), dict(os.environ), seconds)
    if (outcome := _exchange(child, message)) is None:
        # Requests run in forks, so this one is not to blame. It may have been killed as it waited.
        _end(child)
        outcome = _exchange(child := _start(module), message)
    if outcome is None:
        said = child.communicate()[1]
        outcome = child.returncode, b"", said
    elif not again or _waiting.setdefault(module, child) is not child:
        _end(child)
    status, answer, said = outcome
    if status == 0 and answer:
        return pickle.loads(answer)
    if status == -signal.SIGALRM:
        raise ChildFailed(f"it did not finish in {seconds:g} s")
    lines = said.decode(errors="replace").strip().splitlines()
    raise ChildFailed(lines[-1] if lines and status > 0 else f"it quit with status {status}")


def _exchange(child: subprocess.Popen[bytes], message: object) -> _Outcome | None:
    """Send a message and wait for the outcome. Returns None if the child has gone."""
    assert child.stdin and child.stdout
    try:
        pickle.dump(message, child.stdin)
        child.stdin.flush()
        outcome: _Outcome = pickle.load(child.stdout)
    except (EOFError, BrokenPipeError, pickle.UnpicklingError):
        return None
    except BaseException:
        # Its fork may be at work, and would outlive a kill.
        with suppress(subprocess.TimeoutExpired):
            child.communicate(b"stop", 1)
        child.kill()
        child.wait()
        raise
    return outcome


def serve(answer: Callable[[Any], object]) -> None:
    """Answer requests, in the child. It ends with its parent, and leaves Ctrl-C to it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # The parent may ignore these. By default the alarm ends a fork even within compiled code.
    for number in (signal.SIGALRM, signal.SIGCHLD):
        signal.signal(number, signal.SIG_DFL)
    with os.fdopen(os.dup(1), "wb") as channel, suppress(EOFError):
        os.dup2(2, 1)
        while True:
            request, environment, seconds = pickle.load(sys.stdin.buffer)
            (answers, to_answers), (prints, to_prints) = os.pipe(), os.pipe()
            if not (fork := os.fork()):
                channel.close()
                os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
                for stream in (1, 2):
                    os.dup2(to_prints, stream)
                os.environ.clear()
                os.environ.update(environment | _ONE_THREAD)
                signal.setitimer(signal.ITIMER_REAL, seconds)
                _answer_and_quit(answer, request, to_answers)
            os.close(to_answers)
            os.close(to_prints)
            pickle.dump(_outcome(fork, answers, prints), channel)
            channel.flush()


def _answer_and_quit(answer: Callable[[Any], object], request: bytes, pipe: int) -> NoReturn:
    try:
        with os.fdopen(pipe, "wb") as file:
            pickle.dump(answer(pickle.loads(request)), file)
        # Tidying up a large model takes longer than meshing it did.
        os._exit(0)
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)


def _outcome(fork: int, answers: int, prints: int) -> _Outcome:
    """Wait for a fork. If the parent speaks or goes meanwhile, kill it and raise EOFError."""
    read, pipes = {answers: bytearray(), prints: bytearray()}, [answers, prints]
    while pipes:
        for pipe in select.select([0, *pipes], [], [])[0]:
            if pipe == 0:
                os.kill(fork, signal.SIGKILL)
                os.waitpid(fork, 0)
                raise EOFError
            read[pipe] += (more := os.read(pipe, 2**16))
            if not more:
                pipes.remove(pipe)
                os.close(pipe)
    status = os.waitstatus_to_exitcode(os.waitpid(fork, 0)[1])
    return status, bytes(read[answers]), bytes(read[prints])
