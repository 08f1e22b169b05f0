"""The Lasso along a path. Other problems' files may subclass it from here."""

from .paths import LassoPath

__all__ = ["LassoPath"]
