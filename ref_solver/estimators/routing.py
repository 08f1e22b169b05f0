"""scikit-learn's metadata routing, from a search's `fit` to its splitter and its scorer."""

from typing import Any

from sklearn import get_config
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, get_routing_for_object


def router(search: Any, scorer: Any) -> MetadataRouter:
    """Return what a search asks for, on its own behalf and on that of its splitter and scorer."""
    routes = MetadataRouter(owner=type(search).__name__).add_self_request(search)
    for name, consumer, method in (("splitter", search.cv, "split"), ("scorer", scorer, "score")):
        request = get_routing_for_object(consumer)
        own = getattr(request, method)
        for key in [key for key, alias in own.requests.items() if alias is None]:
            own.add_request(param=key, alias=False)  # it gets the search's own weights unasked
        mapping = MethodMapping().add(caller="fit", callee=method)
        routes.add(**{name: request}, method_mapping=mapping)
    return routes


def route(
    search: Any, scorer: Any, given: dict[str, Any], extra: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the keywords for the splitter, and for the scorer if it has made requests.

    `given` holds fit's named arguments and `extra` its other keywords. A keyword that the scorer
    declines is returned as None.
    """
    for_splitter: dict[str, Any] = {} if given["groups"] is None else {"groups": given["groups"]}
    for_scorer: dict[str, Any] = {}
    unused = set(extra)
    if get_config()["enable_metadata_routing"]:
        given = given | extra
        consumers = (search.cv, "split", for_splitter), (scorer, "score", for_scorer)
        for consumer, method, keywords in consumers:
            for name, alias in getattr(get_routing_for_object(consumer), method).requests.items():
                key = name if alias is True else alias
                if given.get(key) is not None:
                    keywords[name] = given[key]
                    unused.discard(key)
                elif alias is not None and keywords is for_scorer:
                    keywords[name] = None
    if unused:
        raise TypeError(
            f"{type(search).__name__}.fit() got an unexpected keyword argument {min(unused)!r}. "
            "Under metadata routing, the splitter or the scorer may request it."
        )
    return for_splitter, for_scorer
