#!/bin/sh
# Install the project at $1 into the folder $2, beside the image's own DOLFINx, and warm the cache.
set -eu
source=$1
target=$2
export PIP_BREAK_SYSTEM_PACKAGES=1

# The base image builds gmsh itself, where pip cannot see it; pip must not add a second one.
python3 -c 'import gmsh' 2>/dev/null || python3 -m pip install --no-cache-dir "gmsh>=4.13"
python3 -m pip install --no-cache-dir \
    "numpy>=2" "scipy>=1.13" "meshio>=5.3.5" "h5py>=3.11" "ezdxf>=1.3" \
    "pyvista>=0.46" "matplotlib>=3.9"
python3 -m pip install --no-cache-dir --no-deps --target "$target" "$source"

# shellcheck disable=SC2086
python3 "$source/docker/warm_cache.py" ${AMFEM_WARM_DEGREES:-3 4 5 6 7 8}
