# Saved views in benchopt's HTML report.
plot_configs:
  certificate:
    plot_kind: objective_curve
    objective_curve_objective_column: objective_certificate
    scale: loglog
