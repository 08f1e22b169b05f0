"""The smooth part of the objective, and the points at which it is evaluated."""
