# Section 3.1: the Lasso's duality gap against time.
# benchopt run . --config configs/lasso.yml
dataset:
  - rcv1[min_count=3]
  - news20
  - finance
  - kdda
  - url
objective:
  - glm: {problem: lasso, reg: [0.1, 0.01, 0.001]}
solver:
  - skglm
  - skglm-paper
  - skglm-upstream
  - celer
  - blitz
  - blitz-like  # `sparse-glm figures` runs it only where blitz is missing
  - sklearn
  - cd
timeout: 600
n-repetitions: 3
max-runs: 100
