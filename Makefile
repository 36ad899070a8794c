PYTHON ?= python3
VENV ?= .venv
OLDEST ?= .venv-oldest
PYTEST_FLAGS ?= --numprocesses 2 --dist loadfile
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --constraint constraints.txt

.PHONY: demo test test-oldest lint mutations benchmark docs reference tutorial

demo: $(VENV)/.product  ## Train one policy, compare it with the baselines and write a report
	$(BIN)/abm-covid study --sd-max 0.7 --wtp 10000 --out results/demo

test: $(VENV)/.tests
	$(BIN)/python -m compileall -q abm_covid analysis rl  # once, and not in every process
	$(BIN)/python -m pytest $(PYTEST_FLAGS)

# KEEP=torch leaves that package at its tested version. Each Numba would empty the other's cache.
test-oldest: | $(OLDEST)/bin/python  ## Test with every dependency at its lower bound in setup.cfg
	$(OLDEST)/bin/python tests/oldest.py $(KEEP) > $(OLDEST)/constraints.txt
	$(OLDEST)/bin/python -m pip install --constraint $(OLDEST)/constraints.txt --editable ".[test]"
	NUMBA_CACHE_DIR=$(abspath $(OLDEST))/numba $(OLDEST)/bin/python -m pytest $(PYTEST_FLAGS)

lint: $(VENV)/.tests
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# MUTATIONS="--count 20 --seed 1 rl/policies/ladders.py" takes another sample; --again retries the survivors.
mutations: $(VENV)/.mutations  ## List the small errors, of a random sample, that no test notices
	$(BIN)/python tests/mutations/run.py $(MUTATIONS)

benchmark: $(VENV)/.product .venv-peers/.installed  ## Time the model beside its peers
	$(BIN)/python tests/benchmarks/compare.py --peers-python .venv-peers/bin/python

docs: $(VENV)/.tests  ## Build the site, which opens offline at build/site/index.html
	rm -rf build/site  # or pages that were removed would stay
	$(BIN)/sphinx-build --fail-on-warning --nitpicky --quiet --conf-dir docs/site \
		--doctree-dir build/doctrees . build/site

reference: $(VENV)/.tests  ## Write the reference pages from the code
	$(BIN)/python docs/site/reference.py

tutorial: $(VENV)/.tests  ## Run the notebooks and store their outputs
	$(BIN)/python docs/site/tutorial.py

$(BIN)/python $(OLDEST)/bin/python:
	$(PYTHON) -m venv $(@:/bin/python=)

$(VENV)/.product: setup.cfg constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.tests: setup.cfg constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[test]"
	touch $@ $(VENV)/.product

$(VENV)/.mutations: $(VENV)/.tests
	$(INSTALL) cosmic-ray==8.7.0
	touch $@

.venv-peers/.installed:
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install covasim==3.1.9 starsim==3.7.4 "epiworldpy==0.17.*"
	touch $@
