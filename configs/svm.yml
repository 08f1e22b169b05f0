# Appendix E.4: the SVM's suboptimality against time.
# benchopt run . --config configs/svm.yml
dataset:
  - real-sim
objective:
  - glm: {problem: svm, C: [0.1, 1, 10]}
solver:
  - skglm
  - skglm-paper
  - skglm-upstream
  - sklearn
  - lightning
  - sdca  # `sparse-glm figures` runs it only where lightning is missing
  - cd
  - l-bfgs-b
timeout: 600
n-repetitions: 3
max-runs: 100
