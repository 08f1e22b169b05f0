"""Times our solver against its peers: `sparse-glm speed`."""
