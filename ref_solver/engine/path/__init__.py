"""Moving through the strengths of a penalty."""
