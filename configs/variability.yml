# Appendix E.6: one solver's curve, measured several times.
# benchopt run . --config configs/variability.yml
dataset:
  - simulated[n_samples=500,n_features=1000]
objective:
  - glm: {problem: lasso, reg: 0.1}
solver:
  - sklearn
timeout: 60
n-repetitions: 10
max-runs: 100
