# Appendix E.3: the elastic net against glmnet.
# benchopt run . --config configs/glmnet.yml
dataset:
  - simulated[n_samples=500,n_features=1000]
objective:
  - glm: {problem: enet, reg: [0.1, 0.01, 0.001]}
solver:
  - skglm
  - skglm-paper
  - skglm-upstream
  - glmnet
  - glmnet-direct
  - glmstar
timeout: 60
n-repetitions: 3
max-runs: 100
