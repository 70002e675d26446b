RUN := .workspace/run
# One thread each, so that parallel tests do not crowd one another.
test test-jazzy test-oldest test-newest: export OPENBLAS_NUM_THREADS := 1

.PHONY: demo test test-slow setup setup-test benchmark test-v4l2 test-install test-jazzy test-oldest test-newest docs clean

demo: setup
	@$(RUN) python -m omnivision_ros.nodes demo

test: setup-test
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) lint-imports --no-cache
	$(RUN) mypy
	$(RUN) python -m pytest -n 2 --dist loadfile -m "not slow"

test-slow: setup-test
	$(RUN) python -m pytest -n 2 -m slow

benchmark: setup
	@$(RUN) python -m omnivision_ros bench

test-v4l2: setup-test
	test/vivid/run .workspace/venv/bin/python

test-install: PYTHON ?= python3.12
test-install: setup-test
	PYTHON=$(PYTHON) $(RUN) python -m pytest test/install/*_cases.py

test-jazzy: PYTHON ?= python3.12
test-jazzy:
	PYTHON=$(PYTHON) WORKSPACE=.workspace/jazzy WHEELS=jazzy PINS=tools/requirements-noble.txt tools/setup tools/requirements-test.txt
	.workspace/jazzy/run python -m pytest -n 2 --dist loadfile

test-oldest: PYTHON ?= python3.10
test-newest: PYTHON ?= python3.12
test-oldest test-newest: test-%:
	PYTHON=$(PYTHON) WORKSPACE=.workspace/$* PINS=tools/requirements-$*.txt tools/setup tools/requirements-test.txt
	.workspace/$*/run python -m pytest -n 2 --dist loadfile

docs: setup
	@$(RUN) python tools/parameter_docs.py

setup:
	@tools/setup

setup-test:
	@tools/setup tools/requirements-test.txt

clean:
	rm -rf .workspace
