"""What ships: the wheel, the notebooks, the Docker and conda files, and the docs' examples."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib

import nbclient
import nbformat
import pytest
from helpers import ROOT, blocks, command, launcher

import amfem_dolfinx as am

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
NEEDED = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["plot"]


@pytest.mark.parametrize(
    "name", ["paper_experiment", "plate_with_a_hole", "own_loop", "hybrid_system"]
)
def test_notebook(name, tmp_path):
    notebook = nbformat.read(ROOT / "examples" / f"{name}.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 2
    assert not [output.text for output in outputs if output.get("name") == "stderr"]


def test_the_wheel_runs_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info"))
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--no-index", "--target", site, source], check=True, capture_output=True)
    assert (site / "bin" / "amfem").exists()
    # An editable install would fill in whatever the wheel left out.
    script = (
        "import sys; sys.meta_path[:] = [f for f in sys.meta_path if 'Editable' not in repr(f)]\n"
        "from amfem_dolfinx import cli, forms, meshes\n"
        f"assert all(m.__file__.startswith({str(site)!r}) for m in (cli, forms, meshes))\n"
        "sys.exit(cli.main(['nafems-le1', '--no-plots']))"
    )
    environment = os.environ | {"PYTHONPATH": str(site)}
    subprocess.run([*launcher(2), "-c", script], cwd=tmp_path, env=environment, check=True)
    # From the top of a checkout, which shadows the install and has no forms/ of its own within.
    shadowed = (
        script.split("\n")[0]
        + "\nimport runpy; sys.argv[1:] = ['--list']; runpy.run_module('amfem_dolfinx')"
    )
    listed = subprocess.run(
        [sys.executable, "-c", shadowed], cwd=source, env=environment, capture_output=True
    )
    assert b"nafems-le1" in listed.stdout
    result = json.loads((tmp_path / "nafems-le1-results" / "result.json").read_text())
    assert result["probes"]["D"]["stress"]["yy"] == pytest.approx(92.658, rel=1e-4)


def image_requirements(image):
    script = [sys.executable, ROOT / "docker" / "requirements.py", image, ROOT / "pyproject.toml"]
    return subprocess.check_output(script, text=True).splitlines()


def test_conda_and_docker_ask_for_the_same_dependencies():
    conda = re.findall(r"^  - (\S+)$", (ROOT / "environment.yml").read_text(), re.M)
    lab = image_requirements("lab")
    for requirement in NEEDED:
        assert requirement.replace("gmsh", "python-gmsh") in conda
        assert requirement in lab
    assert set(PROJECT["dependencies"]) < set(image_requirements("command")) < set(lab)
    pinned = re.findall(r"^(.+)==", (ROOT / "constraints.txt").read_text(), re.M)
    assert {re.match(r"[\w-]+", requirement)[0] for requirement in lab} <= set(pinned)
    assert {"fenics-dolfinx=0.11", "mpich"} < set(conda)
    assert PROJECT["version"] == am.__version__


@pytest.mark.parametrize(("name", "images"), [("Dockerfile", 2), ("Dockerfile.arm", 1)])
def test_docker_images_are_modest(name, images):
    text = (ROOT / "docker" / name).read_text()
    stages = [stage for stage in text.split("\nFROM ") if "\nENTRYPOINT" in stage]
    assert [re.findall(r"^USER (\S+)", stage, re.M) for stage in stages] == [["amfem"]] * images
    # The upstream image finds DOLFINx through PYTHONPATH.
    assert not re.search(r"^[^#]*(token|allow-root|PYTHONPATH|://)", text, re.M)
    settings = json.loads((ROOT / "docker" / "jupyter_server_config.json").read_text())
    assert settings == {"ServerApp": {"ip": "0.0.0.0"}}
    compose = (ROOT / "docker" / "compose.yml").read_text()
    assert re.findall(r'"(.*8888)"', compose) == ["127.0.0.1:8888:8888"]
    file, target = re.search(r"dockerfile: (\S+)\s+target: (\S+)", compose).groups()
    assert f" AS {target}\n" in (ROOT / file).read_text()


def test_every_public_name_loads_and_is_documented():
    page = (ROOT / "docs" / "python.md").read_text()
    for name in am.__all__:
        assert callable(getattr(am, name))
        assert re.search(rf"\b{name}\b", page)


def test_the_verdict_in_the_readme_is_real():
    path = ROOT / "examples" / "lug" / "lug.toml"
    assert blocks("README.md", "toml") == [path.read_text()]
    printed, (shown,) = repr(am.solve_cases(am.load(path))), blocks("README.md", "text")

    def values(output):
        return [float(number) for number in re.findall(r"(\S+) ±", output)]

    assert printed.splitlines()[0] == shown.splitlines()[0]
    assert values(printed) == pytest.approx(values(shown), rel=2e-3)


def test_the_readme_links_every_page():
    linked = set(re.findall(r"\]\(docs/([\w-]+\.md)", (ROOT / "README.md").read_text()))
    assert linked == {page.name for page in (ROOT / "docs").glob("*.md")}


def test_the_readme_repeats_the_count_of_the_battery():
    page = (ROOT / "docs" / "verification.md").read_text()
    count, missed = re.search(r"^\| All \| ([\d,]+) \| (\d+) ", page, re.M).groups()
    covered = int(count.replace(",", "")) - int(missed)
    assert f"| {covered:,} | Of {count} |" in (ROOT / "README.md").read_text()


def test_the_output_in_the_tutorial_is_real(tmp_path):
    page = "docs/tutorial.md"
    (text, *_), (shown, *_) = blocks(page, "toml"), blocks(page, "text")
    (tmp_path / tomllib.loads(text)["mesh"]).write_text(blocks(page, "c")[0])
    (tmp_path / "problem.toml").write_text(text)
    printed = command("problem.toml", "--no-plots", cwd=tmp_path).stdout

    def numbers(output):
        found = re.findall(
            r"^(?:(?:Governing|Hot spot) +von Mises|Strain energy) +(\S+)", output, re.M
        )
        return [float(number) for number in found]

    assert len(numbers(shown)) == 2
    assert numbers(printed) == pytest.approx(numbers(shown), rel=1e-3)
    assert "Warning" not in printed
    (tmp_path / "problem.toml").write_text(text.replace("[material]", "[material]\nstrength = 235"))
    judged = repr(am.solve(am.load(tmp_path / "problem.toml")))
    assert judged.splitlines()[0] == blocks(page, "text")[1].splitlines()[0]
    assert "Warning" not in judged


def test_the_python_in_the_docs_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "page.py").write_text("\n".join(blocks("docs/python.md", "python")))
    done = subprocess.run([sys.executable, "page.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split()[0]) == pytest.approx(23.9677, abs=1e-3)
