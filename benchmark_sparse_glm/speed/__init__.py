"""`sparse-glm speed`: our solver against the fastest peer, to a recomputed certificate."""
