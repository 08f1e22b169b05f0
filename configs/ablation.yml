# Section 3.2: the paper's algorithm with and without working sets and Anderson acceleration.
# benchopt run . --config configs/ablation.yml
dataset:
  - rcv1[min_count=3]
  - news20
  - finance
objective:
  - glm: {problem: lasso, reg: [0.1, 0.01, 0.001]}
solver:
  - skglm
  - skglm-paper[working_set=[True,False],anderson=[True,False]]
  - skglm-upstream
timeout: 600
n-repetitions: 3
max-runs: 100
