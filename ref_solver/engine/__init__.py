"""The working-set loop and its inner solver. Nothing here is public."""
