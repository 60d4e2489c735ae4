# Every target does its own set-up. Rust, Python 3 and make are enough; Eldarica also needs Java and Maven.

TARGET_DIR := $(or $(CARGO_TARGET_DIR),target)
SVHORN := $(TARGET_DIR)/release/svhorn
BENCH_OUT := $(TARGET_DIR)/bench
BENCH_FLAGS ?= --timeout 10

# Installs every solver that this machine can run, with the svhorn given as argument.
define install_solvers
$(1) solvers install z3
@if command -v java >/dev/null && command -v mvn >/dev/null; then $(1) solvers install eldarica; \
	else echo "Eldarica is left out: it needs java and mvn."; fi
endef

.PHONY: demo test soak bench dist release

demo: release
	$(SVHORN) solvers install z3
	$(SVHORN) examples/double.svlib
	$(SVHORN) examples/double-off-by-one.svlib

# A plain build has other features in its dependencies than the tests, and would compile the crate once more.
test:
	cargo test --locked --no-run
	$(call install_solvers,$(TARGET_DIR)/debug/svhorn)
	cargo test --locked

# The random tests at length, and the fuzzers. tests/soak lists the settings.
soak: release
	$(SVHORN) solvers install z3
	cargo fuzz --version || cargo install --locked cargo-fuzz
	tests/soak

# Starts afresh: records of an earlier build would otherwise count as done.
bench: release
	$(call install_solvers,$(SVHORN))
	rm -rf $(BENCH_OUT)
	$(SVHORN) bench benchmarks/all.set --out $(BENCH_OUT) $(BENCH_FLAGS)

dist: release
	$(call install_solvers,$(SVHORN))
	python3 competition/dist.py $(SVHORN) dist/svhorn.zip

release:
	cargo build --locked --release
