"""Another name for `python -m benchmark_sparse_glm.measure.gate.calibrate`."""

from benchmark_sparse_glm.measure.gate.calibrate import main

if __name__ == "__main__":
    main()
