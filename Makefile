PYTHON ?= python3
# benchopt starts the `python` on PATH, so the environment must come first there.
RUN = PATH="$(CURDIR)/.venv/bin:$$PATH"
# pip's output goes to a log, which is shown only if the installation fails.
INSTALL = .venv/bin/python -m pip install >.venv/pip.log 2>&1 --disable-pip-version-check -e
SHOW_LOG = { cat .venv/pip.log >&2; exit 1; }

.PHONY: demo test lint

demo: .venv/demo.stamp
	@$(RUN) sparse-glm demo

test: .venv/test.stamp
	$(RUN) OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 pytest -n auto --maxprocesses 4 --dist worksteal

lint: .venv/test.stamp
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy

.venv/bin/python:
	@$(PYTHON) -m venv .venv

# celer has no wheel for some platforms. The demo runs without it, and says so.
.venv/demo.stamp: pyproject.toml | .venv/bin/python
	@echo "Installing into .venv ..."
	@$(INSTALL) ".[celer]" || $(INSTALL) . || $(SHOW_LOG)
	@touch $@

.venv/test.stamp: pyproject.toml | .venv/bin/python
	@echo "Installing the test tools into .venv ..."
	@$(INSTALL) ".[test]" || $(SHOW_LOG)
	@touch $@
