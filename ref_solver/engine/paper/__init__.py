"""Algorithms 2 to 4 of the paper and its growth rule. Algorithm 1 is engine/outer.py."""
