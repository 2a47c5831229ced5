# conda env create -f docker/environment.yml, then in the project's root: pip install .
name: spde-fenicsx
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - slepc4py
  - mpich
  - c-compiler
  - python-gmsh
  - h5py
  - matplotlib-base
  - meshio
  - nibabel
  - openpyxl
  - scipy
  - threadpoolctl
  - tqdm
  - xlrd
  - networkx
  - pyogrio
  - pyproj
  - rasterio
  - shapely
  - pip
