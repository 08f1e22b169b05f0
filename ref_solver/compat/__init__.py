"""Other packages' interfaces over this solver: `compat.sklearn` and `compat.skglm`."""
