# Appendix E.5: regularisation paths on simulated data. Not a benchopt run.
# sparse-glm figures recovery
simulation: {n_samples: 1000, n_features: 2000, correlation: 0.6, support: 0.1, snr: 5, seed: 0}
draws: 10
n_alphas: 60
smallest: 0.01  # of each penalty's alpha_max
tol: 1.0e-6
