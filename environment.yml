# FEniCS from conda-forge:
#   conda env create -f environment.yml && conda activate rml-darcy && scripts/run case1
# scripts/setup builds .venv on top of this environment, and pip adds the rest.
name: rml-darcy
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.10
  - fenics-dolfin=2019.1.0
  - petsc4py
  - mpi4py
  - cxx-compiler # FEniCS and hIPPYlib compile C++ on first use
  - pkg-config
  - setuptools<82 # FEniCS imports pkg_resources
  - numpy>=1.24
  - scipy>=1.10
  - matplotlib-base>=3.6.3
  - h5py>=3.7 # from conda, so that it shares DOLFIN's HDF5
  - numba>=0.59
  - shapely>=2.1 # these four from conda, so that they share one GDAL and PROJ
  - pyproj>=3.6
  - pyogrio>=0.9
  - rasterio>=1.4
  - pip
