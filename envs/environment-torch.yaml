# As environment.yaml, with torch: for image features, and for fits on a GPU.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
