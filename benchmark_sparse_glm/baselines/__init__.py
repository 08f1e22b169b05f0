"""Our own implementations of the methods that the paper compares with.

They share no code with `ref_solver`. Each starts from zero and, except for L-BFGS-B, yields its
iterates for as long as it is asked. A later iteration may overwrite an array that was yielded.
"""
