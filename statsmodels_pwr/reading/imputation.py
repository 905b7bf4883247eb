"""
Tell whether a call in a formula deals with missing values.

Such code must see the incomplete rows. Other code must not, as it may hide them: x > 0 is False.
"""

import ast
import re
from collections.abc import Mapping
from functools import partial
from types import FunctionType, MethodType
from typing import Any

_IMPUTING = {
    "fillna", "ffill", "bfill", "interpolate", "combine_first", "nan_to_num", "fmax", "fmin",
    "isna", "isnull", "isnan", "notna", "notnull", "isfinite",
    "nansum", "nanprod", "nanmean", "nanmedian", "nanmax", "nanmin",
}  # fmt: skip
_OPTIONS = {"fill_value", "na"}
_MISSING = re.compile(r"\.(nan|NA)\b|(?<!['\"\w])None\b")
_LIBRARIES = ("numpy", "pandas", "patsy", "scipy", "statsmodels")


def imputes(call: ast.Call, namespace: Mapping[str, Any]) -> bool:
    """Whether a call deals with missing values, itself or in the user's functions."""
    called = getattr(call.func, "attr", None) or getattr(call.func, "id", "")
    if called == "replace" and call.args:
        old = call.args[0].keys if isinstance(call.args[0], ast.Dict) else call.args[:1]
        return any(_MISSING.search(ast.unparse(node)) for node in old if node)
    if called in _IMPUTING or any(keyword.arg in _OPTIONS for keyword in call.keywords):
        return True
    return _calls_imputation(_look_up(call.func, namespace), set())


def _look_up(node: ast.expr, namespace: Mapping[str, Any]) -> Any:
    if isinstance(node, ast.Attribute):
        return getattr(_look_up(node.value, namespace), node.attr, None)
    return namespace.get(node.id) if isinstance(node, ast.Name) else None


def _calls_imputation(function: Any, seen: set[Any]) -> bool:
    if isinstance(function, partial):
        return _calls_imputation(function.func, seen)
    if isinstance(function, MethodType):
        function = function.__func__
    if not isinstance(function, FunctionType) or function in seen:
        return False
    seen.add(function)
    if (function.__module__ or "").partition(".")[0] in _LIBRARIES:
        return function.__name__ in _IMPUTING
    names = function.__code__.co_names
    helpers = (function.__globals__.get(name) for name in names)
    return not _IMPUTING.isdisjoint(names) or any(_calls_imputation(f, seen) for f in helpers)
