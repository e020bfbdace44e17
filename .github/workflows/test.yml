name: test

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, windows-latest, macos-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - name: Install as a user would, and run the demo
        run: |
          python -m pip install .
          motiondb demo "${{ runner.temp }}/demo"
        shell: bash
      - run: python -m pip install --editable ".[test]"
      # The tests on public recordings skip, because MOTIONDB_DATA is not set.
      - run: python -m pytest -n auto -ra
      - name: Kill writers, and set them against each other
        if: runner.os != 'Windows'
        run: python -m bench.robustness.crashes --kills 100 --rounds 100

  lint:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make lint
