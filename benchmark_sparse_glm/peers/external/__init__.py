"""Scripts that run in another process, where only the peer, NumPy and SciPy can be relied on."""
