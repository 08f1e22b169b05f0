# What `sparse-glm figures --scale quick` changes in the other files. Not a benchopt run.
timeout: 1
n-repetitions: 1  # but for variability, which is about them
least-reg: 0.01  # under so short a limit, few solvers would finish a smaller one
# Offline sets that take the place of the paper's, under their own names. Empty: left out.
data:
  rcv1: simulated-text[n_samples=5000,n_features=10000,entries_per_row=50]
  real-sim: simulated-text[n_samples=5000,n_features=10000,entries_per_row=50]
  news20:
  finance: cancer-poly
  kdda:
  url:
