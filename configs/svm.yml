# Appendix E.4: the SVM's suboptimality against time.
# benchopt run . --config configs/svm.yml
dataset:
  - real-sim
objective:
  - glm: {problem: svm, C: [0.1, 1, 10]}
solver:
  - skglm
  - skglm-paper
  - sklearn
  - cd
  - l-bfgs-b
  - sdca
  - lightning
timeout: 600
n-repetitions: 3
max-runs: 100
