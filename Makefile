PYTHON ?= python3
CORES ?= all
BIN := .venv/bin

.PHONY: example run refresh respiratory europe test lint train backtest benchmark lock

example: .venv/installed
	$(BIN)/epifit run workflow/studies/example.yaml --cores $(CORES)

run: .venv/installed
	$(BIN)/epifit run --cores $(CORES)

refresh: .venv/installed
	$(BIN)/epifit run --cores $(CORES) --refresh

respiratory: .venv/installed
	$(BIN)/epifit run workflow/studies/respiratory.yaml --cores $(CORES) --refresh

europe: .venv/installed
	$(BIN)/epifit run workflow/studies/europe.yaml --cores $(CORES) --refresh

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadgroup

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

train: .venv/installed-dev
	@$(BIN)/python -c 'import torch' 2>/dev/null || $(BIN)/python -m pip install --quiet -e '.[train]'
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m training

backtest: .venv/installed
	$(BIN)/epifit run workflow/studies/backtest-nyt.yaml --cores $(CORES)
	$(BIN)/epifit run workflow/studies/backtest-flusight.yaml --cores $(CORES)

benchmark: .venv/installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m tests.benchmarks.speed
	$(BIN)/python -m tests.benchmarks.studies

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit("epifit needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

# Without bytecode, imports take several times as long. The libraries' own tests need none.
# One fit then compiles the numerical code.
.venv/installed: requirements.txt pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile -r requirements.txt -e .
	$(BIN)/python -m compileall -qq -j 0 -x '/tests/' src .venv/lib || true
	$(BIN)/epifit fit data/example/simulated/line-list.csv --disease mpox >/dev/null
	touch $@

.venv/installed-dev: requirements-dev.txt .venv/installed
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements-dev.txt
	touch $@

LOCK := $(BIN)/uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate
lock: .venv/installed-dev
	$(LOCK) pyproject.toml -o requirements.txt
	$(LOCK) pyproject.toml --extra dev --extra slurm -c requirements.txt -o requirements-dev.txt
