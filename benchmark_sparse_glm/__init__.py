"""The library behind the benchmark suite. Only names listed in docs/ are public."""
