# Fails a pull request that slows your solver. Copy it to .github/workflows/, and set `env`.
name: Speed

on: pull_request

permissions:
  contents: read

env:
  SOLVER: tiny # your plug-in's name
  BENCHMARK: benchmark-sparse-glm # what pip installs: a name, a wheel or a git+https address

jobs:
  compare:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      # The checkout is the pull request merged into its base, which is its first parent.
      - uses: actions/checkout@v5
        with:
          fetch-depth: 2
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      # In a benchmark folder, which is no package, leave out the dot.
      - run: pip install "$BENCHMARK" .
      - run: sparse-glm compare HEAD^1 HEAD --solver "$SOLVER" --markdown comparison.md
      - if: ${{ !cancelled() && hashFiles('comparison.md') != '' }}
        run: cat comparison.md >> "$GITHUB_STEP_SUMMARY"
