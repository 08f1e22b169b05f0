"""The solver behind `solve` and `path`. Start at outer.py. Nothing here is public."""
