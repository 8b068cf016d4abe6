# Each target makes its own virtual environment. PYTHON picks the interpreter, 3.11 or later.
PYTHON ?= python3

.PHONY: demo test lint campaign bench windows clean

demo: .venv-demo/installed
	.venv-demo/bin/python example_suites/demo.py

test: .venv/installed
	.venv/bin/python -m pytest -n 3 --dist worksteal

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy --strict
	.venv/bin/mypy --strict --platform win32
	.venv/bin/lint-imports

campaign: .venv/installed
	.venv/bin/python -m tests.campaign --duts 100000 --seed 1

bench: .venv-bench/installed
	.venv-bench/bin/python -m tests.benchmarks
	.venv-bench/bin/python -m tests.benchmarks.tray
	.venv-bench/bin/python -m tests.benchmarks.archive_scale
	.venv-bench/bin/python -m tests.benchmarks.analysis_scale
	.venv-bench/bin/python -m tests.benchmarks.plant_scale
	.venv-bench/bin/python -m tests.benchmarks.release_scale
	.venv-bench/bin/python -m tests.benchmarks.curve
	.venv-bench/bin/python -m tests.benchmarks.proving

windows: .venv/installed .venv-windows/installed
	.venv/bin/python -m pytest tests/windows/checks.py

clean:
	rm -rf .venv .venv-* build dist demo-results

.venv/installed: EXTRAS = test,lint
.venv-demo/installed: EXTRAS = analysis,panel
.venv-bench/installed: EXTRAS = all,bench

.venv-windows/installed: pyproject.toml tests/windows/install.sh | .venv/installed
	tests/windows/install.sh $(@D) .venv/bin/python
	touch $@

%/installed: pyproject.toml
	$(PYTHON) -m venv $*
	$*/bin/python -m pip install --quiet --disable-pip-version-check --editable ".[$(EXTRAS)]"
	touch $@
