"""Tracks our solver against its own past: `sparse-glm compare`, `counts` and `history`."""
