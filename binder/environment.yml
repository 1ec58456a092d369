# postBuild installs the libraries with pip, because conda-forge's torch is older than we require.
name: disindy_nb
channels:
  - conda-forge
dependencies:
  - python=3.14
  - pip
