"""Folds, with scikit-learn's routing of metadata such as `groups` to their parts."""

from typing import Any

from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing


class Folded:
    """An estimator that has a `cv`."""

    cv: Any

    def get_metadata_routing(self) -> MetadataRouter:
        """Return the routing of `fit`'s extra arguments to the splitter."""
        mapping = MethodMapping().add(caller="fit", callee="split")
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        splitter = self.cv if hasattr(self.cv, "split") else None
        return router.add(splitter=check_cv(splitter), method_mapping=mapping)

    def _routed(self, method: str, part: str, sample_weight: Any, params: dict[str, Any]) -> Any:
        """Return the keywords for the splitter or the scorer."""
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}
        if get_config()["enable_metadata_routing"]:
            routed = process_routing(self, method, **weights, **params)[part]
            return dict(routed["split" if part == "splitter" else "score"])
        if params:
            raise ValueError(
                f"Passing {sorted(params)} to {method} is only supported if "
                "enable_metadata_routing=True. Set it with sklearn.set_config."
            )
        return weights if part == "scorer" else {}

    def _folds(self, X: Any, y: Any, routed: dict[str, Any]) -> list[tuple[Any, Any]]:
        splitter = check_cv(self.cv, y, classifier=is_classifier(self))
        folds = list(splitter.split(X, y, **routed))
        if not folds or not all(len(train) and len(test) for train, test in folds):
            raise ValueError("cv must give folds, each with samples to train on and to test on.")
        return folds
