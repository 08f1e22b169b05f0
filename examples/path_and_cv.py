"""Draw the Lasso and MCP paths on scikit-learn's diabetes data, and choose MCP's alpha."""

from matplotlib import pyplot
from sklearn.datasets import load_diabetes

from ref_solver import MCPRegressionCV, path
from ref_solver.datafits import Quadratic
from ref_solver.penalties import L1, MCP
from ref_solver.plotting import plot_cv, plot_path

data = load_diabetes()
X, y, names = data.data, data.target, data.feature_names
figure, axes = pyplot.subplots(1, 3, figsize=(14, 4.2), layout="constrained")

for ax, penalty in zip(axes, [L1(1.0), MCP(1.0)], strict=False):
    fits = path(X, y, Quadratic(), penalty, n_alphas=50, fit_intercept=True, standardize=True)
    plot_path(fits, feature_names=names, n_labels=6, ax=ax).set_title(type(penalty).__name__)

model = MCPRegressionCV(n_alphas=30, rule="1se", standardize=True).fit(X, y)
plot_cv(model, ax=axes[2]).set_title("MCP, one-standard-error rule")
figure.savefig("path_and_cv.png")

kept = [name for name, coef in zip(names, model.coef_, strict=True) if coef]
print(f"alpha = {model.alpha_:.3g} keeps {', '.join(kept)}. Wrote path_and_cv.png.")
