"""The paper's results, benchmarks and comparison tables."""
