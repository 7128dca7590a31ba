"""The part of each gallery run's CPU time that the limits of linear theory take."""

import time
from pathlib import Path
from typing import Any

import amfem_dolfinx as am
from amfem_dolfinx.run import conclusion

ROOT = Path(__file__).resolve().parents[1]
REPEATS = 3


def main() -> None:
    plain, spent = conclusion.linear_limits, []

    def timed(*arguments: Any) -> Any:
        start = time.process_time()
        found = plain(*arguments)
        spent.append(time.process_time() - start)
        return found

    conclusion.linear_limits = timed
    for path in [
        ROOT / "tests/cases/bracket/bracket.toml",
        *sorted(ROOT.glob("examples/*/*.toml")),
    ]:
        problem, rest = am.load(path), []
        problem = problem.case(next(iter(problem.cases))) if problem.cases else problem
        for _ in range(REPEATS):
            start = time.process_time()
            names = am.solve(problem).warning_names
            rest.append(time.process_time() - start - spent[-1])
        own = min(spent[-REPEATS:])
        print(f"{path.stem:16} {1e3 * own:4.0f} ms {100 * own / min(rest):4.1f} %", *names)


if __name__ == "__main__":
    main()
