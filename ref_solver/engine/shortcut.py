"""The one shape of every shortcut."""

from typing import Protocol, TypeVar

Subject = TypeVar("Subject", contravariant=True)
Better = TypeVar("Better", covariant=True)


class Shortcut(Protocol[Subject, Better]):
    """A way round the plain method. It changes nothing that it is given, and certifies nothing."""

    def price(self, subject: Subject, /) -> float:
        """Return how much the plain method should spend first: 0 or less for now, inf for never."""

    def attempt(self, subject: Subject, /) -> Better | None:
        """Return something to go on from, or None if it was in vain."""
