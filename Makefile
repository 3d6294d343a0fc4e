PYTHON ?= python3
BIN := .venv/bin

OLDEST ?= .venv-oldest
JOBS ?= 2

.PHONY: demo test test-all test-oldest lint install

# The data has no costs, so the margin is an assumption. docs/demo.html states it too.
demo: .venv/.installed
	$(BIN)/afd validate dunnhumby --edition bundled --out runs/demo/validate
	$(BIN)/afd demand dunnhumby --edition bundled --where "COMMODITY_DESC=COLD CEREAL" \
		--out runs/demo/demand
	$(BIN)/afd whatif runs/demo/demand --margin 0.3 --change "BRAND=Private:+5%" \
		--out runs/demo/whatif
	$(BIN)/afd recommend runs/demo/demand --margin 0.3 --out runs/demo/recommend
	$(BIN)/afd trial plan runs/demo/recommend --out runs/demo/trial
	$(BIN)/afd deals runs/demo/demand --margin 0.3 --out runs/demo/deals
	$(BIN)/afd simulate --from runs/demo/demand --regime S6 --objective profit --margin 0.3 \
		--horizon 365 --seeds 4 --out runs/demo/simulate
	@cp docs/demo.html runs/demo/index.html
	@echo
	@echo "The margin of 30% is an assumption, because the data has no costs."
	@echo "Open runs/demo/index.html in a browser. It links the reports."

test: .venv/.installed
	$(BIN)/pytest -q -n $(JOBS) -m 'not slow'

test-all: .venv/.installed
	$(BIN)/pytest -q -n $(JOBS)

# Each dependency at the lower bound in pyproject.toml. They all have wheels for Python 3.11 and 3.12.
test-oldest:
	$(PYTHON) -m venv --clear $(OLDEST)
	$(OLDEST)/bin/python -m pip install -q uv
	$(OLDEST)/bin/uv pip compile -q pyproject.toml --python $(OLDEST)/bin/python \
		--resolution lowest-direct --no-deps -o $(OLDEST)/oldest.txt
	$(OLDEST)/bin/uv pip install -q --python $(OLDEST)/bin/python -c $(OLDEST)/oldest.txt -e '.[dev]'
	$(OLDEST)/bin/pytest -q -n $(JOBS)

lint: .venv/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/.installed

.venv/.installed: pyproject.toml constraints.txt
	@if command -v uv >/dev/null 2>&1; then \
		{ test -x $(BIN)/python || uv venv --python '>=3.11' .venv; } && \
		uv pip install --python $(BIN)/python -c constraints.txt -e '.[dev]'; \
	else \
		$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "afd needs Python 3.11 or later. Name one: make PYTHON=python3.12")' && \
		{ test -x $(BIN)/pip || $(PYTHON) -m venv .venv; } && \
		echo "Installing into .venv; this takes a minute or two." && \
		$(BIN)/python -m pip install -q -c constraints.txt -e '.[dev]'; \
	fi
	@touch $@
