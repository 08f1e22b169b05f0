"""Scripts that run in a peer's own interpreter, where only NumPy and SciPy can be relied on."""
