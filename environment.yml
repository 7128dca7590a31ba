# conda env create -f environment.yml && conda activate amfem-dolfinx && pip install --no-deps .
name: amfem-dolfinx
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc4py
  - petsc=*=*real*
  - mpich
  - c-compiler
  - numpy>=2
  - scipy>=1.13
  - python-gmsh>=4.13
  - meshio>=5.3.5
  - h5py>=3.11
  - ezdxf>=1.3
  - pyvista>=0.46
  - matplotlib>=3.9
  - pillow>=10
  - pip
