"""Newton's method on the generalised support, for any penalty, with its one Cholesky factor."""
