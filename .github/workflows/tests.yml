# The quick tests on each system. .ci/run holds the other checks, which need Debian.
name: Quick tests

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    name: ${{ matrix.os }}, Python ${{ matrix.python }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11" }
          - { os: macos-latest, python: "3.13" }
          - { os: windows-latest, python: "3.12" }
    env:
      # The tests read and write their own files as UTF-8. Those in tests/windows run the command without this.
      PYTHONUTF8: "1"
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: envs/constraints.txt
      # Without torch, which is several GB: its tests are skipped.
      - name: Install
        run: python -m pip install --prefer-binary --constraint envs/constraints.txt --editable ".[test]"
      - name: Test
        run: python -m pytest -n auto --dist worksteal -m "not slow"
