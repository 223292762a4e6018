# For `snakemake --sdm conda`. environment.post-deploy.sh then installs snekhorn and its dependencies from PyPI,
# so that they are the same builds as under constraints.txt.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
