# Section 3.2: MCP's objective and optimality violation against time.
# benchopt run . --config configs/mcp.yml
dataset:
  - simulated[n_samples=1000,n_features=5000]
  - rcv1[min_count=3]
objective:
  - glm: {problem: mcp, reg: [0.1, 0.01]}
solver:
  - skglm
  - skglm-paper
  - skglm-upstream
  - picasso
  - reweighted-l1
timeout: 600
n-repetitions: 3
max-runs: 100
