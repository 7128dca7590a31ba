"""Execute each example notebook of the image, and name those that showed a pyvista picture."""

import base64
import io
import os
import sys
from pathlib import Path

import nbclient
import nbformat
from PIL import Image


def drawn_by_pyvista(data: dict[str, str]) -> bool:
    # pyvista shows a Pillow image, and matplotlib a figure.
    if "image/png" not in data or "PIL" not in data["text/plain"]:
        return False
    picture = Image.open(io.BytesIO(base64.b64decode(data["image/png"]))).convert("L")
    darkest, lightest = picture.getextrema()
    return darkest < 128 < lightest


for path in sorted((Path.home() / "examples").glob("*.ipynb")):
    notebook = nbformat.read(path, 4)
    # Only this one has forms of its own to compile.
    os.environ["CC"] = "gcc" if path.stem == "hybrid_system" else "false"
    nbclient.execute(notebook, cwd="/work", timeout=600)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    if complaints := [output.text for output in outputs if output.get("name") == "stderr"]:
        sys.exit(f"{path.name}: {complaints}")
    if any(drawn_by_pyvista(output.get("data", {})) for output in outputs):
        print(f"pictured {path.name}")
