"""Released ways to call a method, which keep working without a warning."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

from pyident.exceptions import InputTypeError

Method = TypeVar("Method", bound=Callable[..., Any])


def released_as(
    *order: str, unless: Callable[..., bool] | None = None, **new_names: str
) -> Callable[[Method], Method]:
    """Take keywords by their old names, and positional arguments in their old ``order``.

    ``unless`` gets the arguments of a call, and tells whether it has them in the new order.
    """

    def decorate(method: Method) -> Method:
        @functools.wraps(method)
        def call(self: Any, *arguments: Any, **given: Any) -> Any:
            pairs = [(new_names.get(name, name), value) for name, value in given.items()]
            if (
                unless
                and 0 < len(arguments) <= len(order)
                and not unless(self, *arguments, **given)
            ):
                pairs, arguments = [*zip(order, arguments, strict=False), *pairs], ()
            if len(keywords := dict(pairs)) < len(pairs):
                twice = max(keywords, key=[name for name, _ in pairs].count)
                raise InputTypeError(f"{method.__name__}() was given {twice} twice.")
            return method(self, *arguments, **keywords)

        return cast(Method, call)

    return decorate
