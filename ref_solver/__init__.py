"""A fast solver for sparse generalised linear models."""

__version__ = "0.1.0"
