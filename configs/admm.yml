# Appendix E.2: the elastic net against ADMM and other full-gradient methods.
# benchopt run . --config configs/admm.yml
dataset:
  - simulated[n_samples=250,n_features=500]
  - simulated[n_samples=500,n_features=1000]
  - simulated[n_samples=1000,n_features=2000]
  - simulated[n_samples=2000,n_features=4000]
objective:
  - glm: {problem: enet, reg: [0.1, 0.01]}
solver:
  - skglm
  - skglm-paper
  - skglm-upstream
  - admm
timeout: 60
n-repetitions: 3
max-runs: 100
