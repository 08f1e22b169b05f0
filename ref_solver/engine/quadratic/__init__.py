"""The tuned way to minimise a quadratic plus the penalty."""
