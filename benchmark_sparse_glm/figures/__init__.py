"""The paper's experiments: running them, drawing them, and judging its claims."""
