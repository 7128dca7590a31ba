"""What users do with the images. Each check raises, or returns a line on what it saw."""

import json
import re
import socket
import time
import urllib.error
import urllib.request
from pathlib import Path

from bench import COMMAND, LAB, STRANGER, Bench, Failed, documented, expect
from engines import Buildah
from supplies import ROOT, mirror

# The tolerance at which the tutorial runs.
_AGREEMENT = 1e-3


def _tutorial_block(language: str) -> str:
    page = (ROOT / "docs" / "tutorial.md").read_text()
    return page.split(f"```{language}\n")[1].split("```")[0]


def _write_tutorial(bench: Bench) -> None:
    bench.write("bracket.geo", _tutorial_block("c"))
    bench.write("bracket.toml", _tutorial_block("toml"))


def _hot_spot(said: str) -> float:
    found = re.search(r"^Governing +von Mises +(\S+)", said, re.MULTILINE)
    if not found:
        raise Failed(f"there is no hot spot in:\n{said}")
    return float(found[1])


def _expect_own_report(folder: Path) -> None:
    report = folder / "report.html"
    expect(report.exists() and "data:image/" in report.read_text(), f"{report} has no pictures")
    owners = {path.stat().st_uid for path in [folder, *folder.rglob("*")]}
    expect(owners == {STRANGER}, f"{folder} belongs to {owners}")


def tutorial(bench: Bench) -> str:
    _write_tutorial(bench)
    # getent's status for a user whom it cannot find.
    bench.run("--entrypoint", "getent", COMMAND, "passwd", str(STRANGER), status=2)
    bench.run(*bench.mounted, COMMAND, "bracket.toml", "--preview")
    said = bench.run(*bench.mounted, COMMAND, "bracket.toml")
    expect("compiling" not in said, said)
    found, shown = _hot_spot(said), _hot_spot(_tutorial_block("text"))
    expect(abs(found / shown - 1) < _AGREEMENT, f"the hot spot is {found}, not {shown}")
    _expect_own_report(bench.folder / "bracket-results")
    return f"the tutorial, as unknown user {STRANGER}, who owns the report: hot spot {found}"


def documented_runs(bench: Bench) -> str:
    lines = documented("run ", bench.folder)
    for words in lines:
        said = bench.run(*words)
        expect("compiling" not in said, said)
        _expect_own_report(bench.folder / f"{words[-1]}-results")
    return f"the {len(lines)} `docker run` lines of docs/install.md"


def eight_ranks(bench: Bench) -> str:
    (line,) = [words for words in documented("run ", bench.folder) if "mpirun" in words]
    # Left to itself, so small a problem would keep most of them asleep. Few steps, since each is
    # slow when ranks outnumber cores.
    shared = ["--cells-per-rank", "10", "--marking", "uniform", "--max-cells", "200"]
    said = bench.run(*line, *shared, "--no-plots")
    expect(said.count("Results are in") == 1, said)
    pieces = len(list(bench.folder.glob("lshape-results/solution-*/*.vtu")))
    expect(pieces == 8, f"{pieces} ranks wrote a piece")
    return "lshape on 8 ranks, each of which wrote its piece of the solution"


def no_compilation(bench: Bench) -> str:
    _write_tutorial(bench)
    forms = bench.script(COMMAND, "first_run.py", "bracket.toml").split()[-1]
    return f"no compilation on a first run, at degrees 3 to 8: {forms} forms are in the image"


def compilation(bench: Bench) -> str:
    empty = ["-e", "AMFEM_CACHE=/work/cache", COMMAND, "square", "--degree", "3", "--no-plots"]
    said = bench.run(*bench.mounted, "-e", "CC=false", *empty, status=1)
    expect("could not compile" in said, said)
    expect("compiling" in bench.run(*bench.mounted, *empty), "nothing was compiled")
    return "with an empty cache the image compiles, and CC=false does stop that"


def unwritable_folder(bench: Bench) -> str:
    bench.folder.chmod(0o755)
    said = bench.run(*bench.mounted, COMMAND, "nafems-le1", status=2)
    # The engine may add its own word on the status.
    found = re.match(r"error: nafems-le1-results: cannot write .*--user.*", said)
    if not found or "Traceback" in said:
        raise Failed(said)
    return f"a folder that cannot be written: {found[0]}"


def notebooks(bench: Bench) -> str:
    said = bench.script(LAB, "notebooks.py")
    names = sorted(path.name for path in (ROOT / "examples").glob("*.ipynb"))
    expect(names and re.findall(r"^pictured (.*)", said, re.MULTILINE) == names, said)
    return f"executed, each with a pyvista picture: {', '.join(names)}"


def _status(address: str) -> int:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(address, timeout=60) as answer:
            return answer.status
    except urllib.error.HTTPError as error:
        return error.code


def jupyterlab(bench: Bench) -> str:
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    log, deadline = bench.folder / "lab.log", time.monotonic() + 180
    with open(log, "w") as file, bench.started(bench.engine.serve(LAB, port), file) as server:
        while not (found := re.search(r"/lab\?token=(\w+)\s", log.read_text())):
            expect(server.poll() is None and time.monotonic() < deadline, log.read_text())
            time.sleep(0.5)
        home, token = f"http://127.0.0.1:{port}", found[1]
        examples = f"{home}/api/contents/examples"
        statuses = [_status(examples + query) for query in ("", "?token=wrong", f"?token={token}")]
        expect(statuses == [403, 403, 200], f"no, a wrong and the right token gave {statuses}")
        expect(_status(f"{home}/lab?token={token}") == 200, "JupyterLab's page does not load")
    return "JupyterLab on loopback: 403 without its token or with a wrong one, 200 with it"


def _pin(line: str) -> str:
    name, _, version = line.partition("==")
    return f"{re.sub(r'[-_.]+', '-', name).lower()}=={version}"


def contents(bench: Bench) -> str:
    pins = {_pin(line) for line in (ROOT / "constraints.txt").read_text().splitlines()}
    for image in (COMMAND, LAB):
        found = json.loads(bench.script(image, "contents.py"))
        loose = {_pin(line) for line in found["packages"]} - pins
        loose = {line for line in loose if not line.startswith(("amfem-dolfinx==", "pip=="))}
        expect(not loose, f"{image} holds {sorted(loose)}, which constraints.txt lacks")
        expect(not found["left"], f"the build has left {found['left']} in {image}")
        if isinstance(bench.engine, Buildah):
            expect(mirror().rstrip("/") not in found["settings"], f"{image} names the mirror")
    return "both images hold the pinned versions, and nothing left over from the build"


ALL = [
    tutorial,
    documented_runs,
    eight_ranks,
    no_compilation,
    compilation,
    unwritable_folder,
    notebooks,
    jupyterlab,
    contents,
]
