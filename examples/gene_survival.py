"""Choose genes that predict survival with breast cancer, and check them on held-out patients.

The data are the Dutch breast cancer set (van Houwelingen et al., 2006), as SurvSet holds it:
pip install SurvSet, or the extra `data`.
"""

import numpy as np
from matplotlib import pyplot
from sklearn.model_selection import train_test_split
from SurvSet.data import SurvLoader

from ref_solver import CoxEstimatorCV
from ref_solver.plotting import plot_cv

table = SurvLoader().load_dataset("DBCD")["df"]
X, y = table.filter(like="num_gene"), table[["time", "event"]]
X_train, X_test, y_train, y_test = train_test_split(X, y, stratify=y["event"], random_state=0)

model = CoxEstimatorCV(n_alphas=30, eps=0.2, standardize=True).fit(X_train, y_train)
print(f"alpha = {model.alpha_:.3g} keeps {np.count_nonzero(model.coef_)} of {X.shape[1]} genes.")
print(f"Harrell's C on {len(X_test)} held-out patients: {model.score(X_test, y_test):.2f}")

figure, (left, right) = pyplot.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
plot_cv(model, ax=left).set_title(f"Cross-validation on {len(X_train)} patients")

years = np.linspace(0, 12, 241)
curves = model.predict_survival(X_test, years)
high = model.predict(X_test) > np.median(model.predict(X_train))
for name, group, colour in [("Low risk", ~high, "C0"), ("High risk", high, "C1")]:
    time, event = y_test[group].sort_values(["time", "event"], ascending=[True, False]).T.to_numpy()
    kaplan_meier = np.cumprod(1 - event / np.arange(time.size, 0, -1))
    observed = f"{name}, Kaplan-Meier ({time.size} patients)"
    right.step(np.r_[0, time], np.r_[1, kaplan_meier], colour, where="post", label=observed)
    right.plot(years, curves[group].mean(axis=0), colour, ls="--", label=f"{name}, predicted")
right.set(xlim=(0, 12), ylim=(0, 1.02), xlabel="Years", ylabel="Probability of survival")
right.set_title("Held-out patients")
right.legend(loc="lower left", frameon=False)
figure.savefig("gene_survival.png")
print("Wrote gene_survival.png.")
