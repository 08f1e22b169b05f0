from pathlib import Path
from typing import Any

from benchopt import BaseObjective

from benchmark_sparse_glm.errors import SuiteError
from benchmark_sparse_glm.suite import load_problems, problem_class
from benchmark_sparse_glm.suite.fingerprint import hash_sources

ROOT = Path(__file__).resolve().parent
OPTIONS = ("reg", "C", "l1_ratio", "gamma", "n_alphas", "group_size", "n_folds", "fit_intercept")


class Objective(BaseObjective):
    """Sparse generalised linear models, judged by the files in objectives/.

    `reg` is alpha / alpha_max. None stands for the problem's default.
    """

    name = "glm"
    min_benchopt_version = "1.10"
    parameters = {"problem": ["lasso", "enet", "mcp", "svm"], **{key: [None] for key in OPTIONS}}
    test_config = {"dataset": {"name": "simulated", "n_samples": 30, "n_features": 60}}

    # benchopt's cache key covers this file and the pickled instance, but neither the judge nor
    # the data. `__reduce__` puts their fingerprints in the pickle.
    fingerprints = {"judge": hash_sources(ROOT / "objectives")}

    explained: str | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return (*super().__reduce__()[:2], self.fingerprints)

    def __setstate__(self, state: dict[str, str]) -> None:
        self.fingerprints = state

    def __repr__(self) -> str:
        try:
            return problem_class(self.problem, ROOT).label(**self._options())
        except SuiteError:  # `skip` gives the reason
            given = ",".join(f"{k}={v}" for k, v in self._options().items() if v is not None)
            return f"{self.problem}[{given}]"

    @classmethod
    def get_all_parameter_values(cls, name: str) -> list[str] | None:
        return sorted(load_problems(ROOT)) if name == "problem" else None

    def skip(self, **data: Any) -> tuple[bool, str | None]:
        if reason := data.get("unavailable"):
            # benchopt asks once per problem, with the same string: spell it out only once.
            repeated, Objective.explained = reason is Objective.explained, reason
            return True, "the data is unavailable, as above" if repeated else reason
        try:
            kind = problem_class(self.problem, ROOT)
            self.instance = kind(data["X"], data["y"], **self._options())
        except SuiteError as error:
            return True, str(error)
        return False, None

    def set_data(self, **data: Any) -> None:
        # `skip` has built the problem: building it is the only way to learn that it applies.
        self.fingerprints = {**self.fingerprints, "data": data.get("fingerprint", "")}

    def get_objective(self) -> dict[str, Any]:
        return {"problem": self.instance}

    def evaluate_result(self, **solution: Any) -> dict[str, Any]:
        resolved = {key: float(value) for key, value in self.instance.parameters.items()}
        return {**self.instance.evaluate(**solution), **resolved}

    def get_one_result(self) -> dict[str, Any]:
        return {"coef": self.instance.zeros()}

    def _options(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in OPTIONS}
