"""A user's penalty, compiled and laid out over blocks of coefficients."""
