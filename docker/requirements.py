"""What pip installs in an image: python requirements.py command|lab|arm pyproject.toml"""

import sys
import tomllib
from pathlib import Path


def requirements(image: str, pyproject: Path) -> list[str]:
    settings = tomllib.loads(pyproject.read_text())
    extras = settings["project"]["optional-dependencies"]
    own = settings["project"]["dependencies"] + extras["plot"]
    # setuptools also drives the compiler for each form.
    wanted = own + extras["wheel"] + settings["build-system"]["requires"]
    # The command draws with Pillow, and VTK is large. The upstream image builds its own Gmsh.
    return {
        "command": [line for line in wanted if not line.startswith("pyvista")],
        "lab": [*wanted, "jupyterlab"],
        "arm": [line for line in own if not line.startswith(("pyvista", "gmsh"))],
    }[image]


if __name__ == "__main__":
    print("\n".join(requirements(sys.argv[1], Path(sys.argv[2]))))
