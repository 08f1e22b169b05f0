"""Tracks the solver's speed: two revisions compared, a history, and a gate on work counts."""
