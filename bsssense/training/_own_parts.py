"""Parts from outside the package, which a config names by `_target_`."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import instantiate

from bsssense.errors import InputError
from bsssense.own_code import imported

TARGET = "_target_"
Part = Mapping[str, Any]


def built(key: str, part: Part, kind: type, *first: Any) -> Any:
    """Call the target with `first` and the part's other keys, which may be parts themselves."""
    result = _called(key, part, lambda target, arguments: target(*first, **arguments))
    if not isinstance(result, kind):
        raise InputError(f"{key}: {part[TARGET]} must give a {kind.__name__}.")
    return result


def step(key: str, part: Part) -> Callable[..., Any]:
    """A function of (rng, draft, its keys), or a class whose instances take (rng, draft)."""

    def bound(target: Any, arguments: dict[str, Any]) -> Any:
        is_class: bool = inspect.isclass(target)
        ready = target(**arguments) if is_class else partial(target, **arguments)
        inspect.signature(ready).bind("rng", "draft")
        return ready

    return _called(key, part, bound)


def _called(key: str, part: Part, call: Callable[[Any, dict[str, Any]], Any]) -> Any:
    target = imported(str(part[TARGET]))
    try:
        arguments = instantiate({k: v for k, v in part.items() if k != TARGET}, _convert_="all")
        return call(target, arguments)
    except (TypeError, ValueError, InstantiationException) as error:
        cause = " ".join(str(error).split()).rstrip(".")
        raise InputError(f"{key}: {part[TARGET]} cannot be built from its keys: {cause}.") from None
