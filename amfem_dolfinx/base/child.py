"""Running a module of this package in a separate process, which may crash without harm."""

import os
import subprocess
import sys
from pathlib import Path


def run_module(module: str, *arguments: str, seconds: float, folder: Path | None = None) -> str:
    """Run it, and return the empty string or why it failed. It must not import MPI."""
    # The child must find what this process found, and nothing that lies in its own folder.
    paths = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    try:
        done = subprocess.run(
            [sys.executable, "-P", "-m", f"amfem_dolfinx.{module}", *arguments],
            env=os.environ | {"PYTHONPATH": paths},
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=seconds,
        )
    except subprocess.TimeoutExpired:
        return f"it did not finish in {seconds:g} s"
    if done.returncode == 0:
        return ""
    lines = done.stderr.decode(errors="replace").strip().splitlines()
    return lines[-1] if lines and done.returncode > 0 else f"it crashed, status {done.returncode}"
