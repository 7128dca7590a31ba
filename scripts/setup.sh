#!/bin/sh
# Build .venv with the pinned versions, or say what this machine lacks.
set -eu
cd "$(dirname "$0")/.."

fail() {
    echo "setup: $*" >&2
    exit 1
}

[ "$(uname -sm)" = "Linux x86_64" ] ||
    fail "the DOLFINx wheel needs Linux on x86-64. Use conda or Docker: see docs/install.md."
command -v "${CC:-cc}" >/dev/null ||
    fail "there is no C compiler, which FEniCSx needs at run time. On Debian: apt-get install gcc"

suitable() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null
}

if ! suitable .venv/bin/python; then
    python=
    for candidate in ${PYTHON:-} python3.12 python3.13 python3 \
        "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python; do
        if suitable "$candidate"; then
            python=$candidate
            break
        fi
    done
    [ -n "$python" ] ||
        fail "found no Python 3.12 or newer. Install one, or name it: make setup PYTHON=/path/to/python"
    "$python" -m venv --clear .venv ||
        fail "$python cannot make a virtual environment. On Debian: apt-get install python3-venv"
fi

headers=$(.venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("include"))')
[ -f "$headers/Python.h" ] ||
    fail "Python's C headers are missing. On Debian: apt-get install python3-dev"

.venv/bin/pip install --quiet --constraint constraints.txt --editable ".[wheel,plot,test]"

# As a plain install does: where Python may not write bytecode, each run would compile it again.
.venv/bin/python -m compileall -q amfem_dolfinx forms meshes

problem=$(.venv/bin/python -c 'import gmsh' 2>&1) ||
    fail "gmsh cannot load: $(echo "$problem" | tail -n 1)
On Debian: apt-get install $(xargs <docker/debian-packages.txt)"
echo "Ready. Run: . .venv/bin/activate"
