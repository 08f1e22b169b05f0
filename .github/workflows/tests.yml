name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - run: .ci/run

  peers:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      # Some peers build from source, with the image's C++ and Fortran compilers.
      - run: pip install -e ".[test,peers,data]"
      - run: sudo apt-get update && sudo apt-get install -y r-cran-glmnet
      - run: sparse-glm environments
      # lightning is in no extra, because pip alone cannot build it.
      - name: Test the adapters and the real data sets
        run: >-
          pytest --no-skips -n 2 -k "not lightning"
          tests/suite tests/paper/test_plugins.py tests/data/test_packaged.py
        env:
          OPENBLAS_NUM_THREADS: "1"
