# Each target first makes its own environment in .venv, from the lock file.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
RUN := $(BIN)/corrcusum
DATA ?= ../shared/data
SMOKE := .venv/smoke
SWEEPS := rivals methods nonparametric_vectors nonparametric wadd wadd_vectors theorem
FIGURES := $(SWEEPS) robust_vs_nonrobust histogram histogram_blocks nonstationary

.PHONY: figures $(FIGURES) $(addprefix figure,1 2 3 4 5 6 7 8) comparison test test-slow test-measured \
	lint smoke bench measure package-check lowest-check lock

# Two at a time, so that one draws while the other simulates.
figures: $(READY)
	@$(MAKE) --no-print-directory -j2 $(FIGURES)

histogram histogram_blocks: $(READY)
	$(RUN) fit-j configs/$@.yaml
nonstationary robust_vs_nonrobust: $(READY)
	$(RUN) detect configs/$@.yaml
# The comparison is no part of `make figures`, since it takes half an hour.
$(SWEEPS) comparison: $(READY)
	$(RUN) sweep configs/$@.yaml

figure1: histogram histogram_blocks
figure2: nonstationary
figure3 figure4 figure5 figure6: robust_vs_nonrobust
figure7: wadd
figure8: nonparametric nonparametric_vectors

test: $(READY)
	$(BIN)/pytest -q -n auto --dist worksteal -m 'not slow and not measured'

# The guides, other processes, real servers, a browser, and long series of restarts.
test-slow: $(READY)
	$(BIN)/pytest -q -n auto --dist worksteal -m 'slow and not measured'

# False-alarm rates, delays and the scores on public recordings, held to their figures.
test-measured: $(READY)
	$(BIN)/pytest -q -n auto --dist worksteal -m measured

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

smoke: $(READY)
	rm -rf $(SMOKE)
	$(RUN) example -o $(SMOKE)/example.csv
	$(RUN) monitor $(SMOKE)/example.csv --out $(SMOKE)/monitor
	$(RUN) simulate nonstationary -o $(SMOKE)/rows.csv --set p=30 \
		--set 'segments=[{batches: 50}, {batches: 30, structure: pair, rho: 0.99}]'
	$(RUN) fit-j $(SMOKE)/rows.csv
	$(RUN) detect $(SMOKE)/rows.csv --out $(SMOKE)/detect
	$(RUN) sweep wadd --paths 100 --set 'mfa=[20, 100]' --out $(SMOKE)/sweep
	$(RUN) plot $(SMOKE)/sweep

bench: $(READY)
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.fleet
	$(BIN)/python -m benchmarks.plugins
	$(BIN)/python -m benchmarks.correlations $(DATA) speed $(addprefix --yardstick=,$(wildcard $(DATA)/../conformal.py))
	$(BIN)/python -m benchmarks.studies
	$(BIN)/python -m benchmarks.release

measure: $(READY)
	$(BIN)/python -m benchmarks.detection
	$(BIN)/python -m benchmarks.auto
	$(BIN)/python -m benchmarks.resampling
	$(BIN)/python -m benchmarks.situations
	$(BIN)/python -m benchmarks.correlations $(DATA) explanations false_alarms
	for name in recordings planted obvious calibration teaching ablation explanations sensitivity; do \
		$(BIN)/python -m benchmarks.$$name $(DATA) || exit; done

package-check: $(READY)
	bash .ci/package-check

lowest-check: $(READY)
	$(BIN)/uv venv --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --python .venv/lowest --resolution lowest-direct -e '.[dask,fast,xlsx,test]'
	.venv/lowest/bin/pytest -q -n auto --dist worksteal

lock: $(READY)
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header \
		--no-annotate pyproject.toml -o requirements.lock

$(READY): pyproject.toml requirements.lock
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet -r requirements.lock -e .
	touch $@
