"""The quadratic that an inner solver minimises, with the penalty, on a working set."""
