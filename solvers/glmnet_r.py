import functools
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import sparse

from benchmark_sparse_glm.measure.worker import Worker
from benchmark_sparse_glm.peers.common import with_paths
from benchmark_sparse_glm.peers.elsewhere import SCRIPTS, Elsewhere
from benchmark_sparse_glm.suite import Problem


@functools.cache
def glmnet_version(rscript: str | None) -> str | None:
    if rscript is None:
        return None
    command = [rscript, "-e", 'cat(format(packageVersion("glmnet")))']
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    return None if done.returncode else done.stdout.split()[-1]


class RWorker(Worker):
    """R reads no pickle, so a request names a folder with a file of doubles for each option."""

    def write(self, stream: IO[bytes], function: Any, arguments: tuple[Any, ...]) -> None:
        self.folder = tempfile.TemporaryDirectory()
        options = dict(arguments[0])
        X, model = options.pop("X"), options.pop("model")
        parts = {"x": X.data, "i": X.indices, "p": X.indptr} if sparse.issparse(X) else {"x": X}
        for name, value in (options | parts | {"shape": X.shape}).items():
            np.asarray(value, float).T.tofile(Path(self.folder.name, name))
        self.features = X.shape[1]
        stream.write(f"{model}\n{self.folder.name}\n".encode())

    def read(self, stream: IO[bytes]) -> tuple[Any, str | None]:
        status, _, text = next(stream).decode(errors="replace").strip().partition(" ")
        with self.folder as folder:
            if status != "done":
                return None, f"{status} {text}"
            names = "coefs", "intercepts", "alpha"
            coefs, intercepts, alpha = (np.fromfile(Path(folder, name)) for name in names)
        seconds, outputs = map(float, text.split())
        coefs = coefs.reshape(-1, self.features)
        if outputs > 1:  # one output's path follows another's
            coefs = coefs.reshape(int(outputs), -1, self.features).transpose(1, 2, 0)
            intercepts = intercepts.reshape(-1, int(outputs))
        chosen = alpha[0] if len(alpha) else None
        return ({"coefs": coefs, "intercepts": intercepts, "alpha": chosen}, seconds), None


class Solver(Elsewhere):
    """R's glmnet and cv.glmnet (Friedman, Hastie and Tibshirani, 2010), through Rscript."""

    name = "glmnet-r"
    problems = with_paths("lasso", "logistic", "poisson", "multinomial", "cox")
    problems += ("enet", "multitask")

    @classmethod
    def versions(cls) -> dict[str, str | None]:
        return {"r-glmnet": glmnet_version(shutil.which("Rscript"))}

    @classmethod
    def missing(cls) -> str | None:
        advice = "no Rscript with glmnet on the PATH; run: conda install -c conda-forge r-glmnet"
        return super().missing() and advice

    def unsupported(self, problem: Problem) -> str | None:
        return "cv.glmnet needs at least 3 folds" if problem.is_cv and problem.n_folds < 3 else None

    def start(self) -> Worker:
        return RWorker(1, ["Rscript", str(SCRIPTS / "glmnet_fit.R")])

    cross_validate = Elsewhere.solve
