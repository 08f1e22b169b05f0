import importlib.metadata
import json
import weakref
from pathlib import Path
from typing import Any

from benchopt import BaseObjective, safe_import_context

ROOT = Path(__file__).resolve().parent
LIBRARY = "benchmark-sparse-glm"
OPTIONS = ("reg", "C", "l1_ratio", "gamma", "n_alphas", "group_size", "n_folds", "fit_intercept")
FINGERPRINTS = {}

# Without the library, `benchopt install` must still be able to read `requirements`.
with safe_import_context() as import_ctx:
    from benchmark_sparse_glm.data import command_line
    from benchmark_sparse_glm.errors import SuiteError
    from benchmark_sparse_glm.suite import load_problems, problem_class
    from benchmark_sparse_glm.suite.cluster import check_cluster
    from benchmark_sparse_glm.suite.fingerprint import hash_sources
    from benchmark_sparse_glm.suite.judge import GIVEN, announce_target

    FINGERPRINTS["judge"] = hash_sources(ROOT / "objectives")


def library_requirements() -> list[str]:
    """The library, from this checkout or else from where the installed one came."""
    if (ROOT / "pyproject.toml").is_file() and (ROOT / "benchmark_sparse_glm").is_dir():
        return [f"pip::-e {ROOT.as_uri()}"]
    try:
        installed = importlib.metadata.distribution(LIBRARY)
    except importlib.metadata.PackageNotFoundError:
        return []
    origin = json.loads(installed.read_text("direct_url.json") or "{}")
    if not origin:
        return [f"pip::{LIBRARY}=={installed.version}"]
    url = origin["url"]
    if vcs := origin.get("vcs_info"):
        url = f"{vcs['vcs']}+{url}@{vcs['commit_id']}"
    return [f"pip::{LIBRARY} @ {url}"]


class Posed:
    """A problem on a data set, shared by benchopt's copies of an objective: it makes one per run.

    A problem may hold a scaled or transposed copy of X, so only the latest is kept built.
    """

    alive: "weakref.WeakValueDictionary[tuple[Any, ...], Posed]" = weakref.WeakValueDictionary()

    def __init__(self, kind: Any, X: Any, y: Any, parameters: dict[str, Any]) -> None:
        self.kind, self.X, self.y, self.parameters = kind, X, y, parameters
        self.built: Any = None

    @classmethod
    def shared(cls, kind: Any, X: Any, y: Any, parameters: dict[str, Any]) -> "Posed":
        key = (kind, id(X), id(y), *parameters.items())  # an entry keeps its X and y alive
        return cls.alive.setdefault(key, cls(kind, X, y, parameters))

    def problem(self) -> Any:
        if (problem := self.built) is None:
            for other in list(self.alive.values()):
                other.built = None
            problem = self.built = self.kind(self.X, self.y, **self.parameters)
        return problem


class Objective(BaseObjective):
    """Sparse generalised linear models, judged by the files in objectives/.

    `reg` is alpha / alpha_max. None stands for the problem's default.
    """

    name = "glm"
    min_benchopt_version = "1.10"
    requirements = library_requirements()
    parameters = {"problem": ["lasso", "enet", "mcp", "svm"], **{key: [None] for key in OPTIONS}}
    test_config = {"dataset": {"name": "simulated", "n_samples": 30, "n_features": 60}}

    # benchopt's cache key covers this file and the pickled instance, but neither the judge nor
    # the data. `__reduce__` puts their fingerprints in the pickle.
    fingerprints = FINGERPRINTS

    explained: str | None = None
    is_copy = False  # benchopt makes one for each run, in this process or in a worker

    def __reduce__(self) -> tuple[Any, ...]:
        return (*super().__reduce__()[:2], self.fingerprints)

    def __setstate__(self, state: dict[str, str]) -> None:
        self.fingerprints, self.is_copy = state, True

    def __repr__(self) -> str:
        try:
            return problem_class(self.problem, ROOT).label(**self._options())
        except SuiteError:  # `skip` gives the reason
            given = ",".join(f"{k}={v}" for k, v in self._options().items() if v is not None)
            return f"{self.problem}[{given}]"

    @classmethod
    def get_all_parameter_values(cls, name: str) -> list[str] | None:
        return sorted(load_problems(ROOT)) if name == "problem" else None

    @classmethod
    def is_installed(cls, *args: Any, **options: Any) -> bool:
        """benchopt asks this before it loads any data or starts any job."""
        installed = super().is_installed(*args, **options)
        if installed and not (given := command_line.benchopt_options()).get("collect"):
            check_cluster(given.get("parallel_config"))
        return installed

    def skip(self, **data: Any) -> tuple[bool, str | None]:
        if reason := data.get("unavailable"):
            # benchopt asks once per problem, with the same string: spell it out only once.
            repeated, Objective.explained = reason is Objective.explained, reason
            return True, "the data is unavailable, as above" if repeated else reason
        try:
            kind = problem_class(self.problem, ROOT)
            options = {**kind.resolve(**self._options()), "simulated": data.get("simulated", False)}
            self.posed = Posed.shared(kind, data["X"], data["y"], options)
            self.posed.problem()
        except SuiteError as error:
            return True, str(error)
        return False, None

    @property
    def instance(self) -> Any:
        return self.posed.problem()

    def set_data(self, **data: Any) -> None:
        # `skip` has built the problem: building it is the only way to learn that it applies.
        self.fingerprints = {**self.fingerprints, "data": data.get("fingerprint", "")}
        if not self.is_copy:
            announce_target(str(self), self.instance.derived)

    def get_objective(self) -> dict[str, Any]:
        return {"problem": self.instance}

    def evaluate_result(self, **solution: Any) -> dict[str, Any]:
        resolved = {key: float(value) for key, value in self.instance.parameters.items()}
        if hasattr(self.instance, "null_value"):  # what the certificate is relative to
            resolved["scale"] = float(self.instance.null_value - self.instance.saturated_value)
        target = self.instance.derived or GIVEN
        return {**self.instance.evaluate(**solution), **resolved, "target": target}

    def get_one_result(self) -> dict[str, Any]:
        return {"coef": self.instance.zeros()}

    def _options(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in OPTIONS}
