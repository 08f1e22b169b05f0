name: Speed history

on:
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:

permissions:
  contents: write

concurrency:
  group: speed-history

jobs:
  history:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
          cache: pip
      - run: pip install -e .
      - name: Check out the history's branch
        run: |
          if git show-ref --quiet origin/speed-history; then
            git worktree add outputs speed-history
          else
            git worktree add --detach outputs
            git -C outputs switch --orphan speed-history
          fi
      - run: sparse-glm history --file outputs/history.jsonl >> "$GITHUB_STEP_SUMMARY"
      - name: Keep the record
        working-directory: outputs
        run: |
          git add history.jsonl history.png
          git -c user.name="github-actions[bot]" \
            -c user.email="41898282+github-actions[bot]@users.noreply.github.com" \
            commit -m "Record the speed of $GITHUB_SHA"
          git push origin speed-history
