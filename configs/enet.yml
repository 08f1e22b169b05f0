# Section 3.1: the elastic net's duality gap against time.
# benchopt run . --config configs/enet.yml
dataset:
  - rcv1[min_count=3]
  - news20
  - finance
objective:
  - glm: {problem: enet, reg: [0.1, 0.01, 0.001]}
solver:
  - skglm
  - skglm-paper
  - skglm-upstream
  - cd  # before sklearn, whose every point is a restart: the first to finish sets the limit
  - sklearn
timeout: 600
n-repetitions: 3
max-runs: 100
