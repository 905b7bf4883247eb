"""
Resolve each name in a factor of a formula to data or to a function.

Code that deals with missing values must see the incomplete rows. Other code must not, as it may
hide them: x > 0 is False. So calls are also told apart by whether they impute.
"""

import ast
import builtins
import copy
import itertools
import operator
import re
import unicodedata
from collections.abc import Hashable, Mapping
from functools import partial
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from . import rounding
from .expressions import Expression, categorical
from .hints import unknown_column, unknown_function
from .table import Table

_PATSY = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}
_OPERATORS = {ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.Pow: "pow"}
_COMPARISONS = {
    ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge", ast.Eq: "eq", ast.NotEq: "ne",
}  # fmt: skip
# The same as methods of a column, and as numpy's functions.
_COMPARING = {name: name for name in _COMPARISONS.values()} | {
    "less": "lt", "less_equal": "le", "greater": "gt", "greater_equal": "ge", "equal": "eq",
    "not_equal": "ne",
}  # fmt: skip

_IMPUTING = {
    "fillna", "ffill", "bfill", "interpolate", "combine_first", "nan_to_num", "fmax", "fmin",
    "isna", "isnull", "isnan", "notna", "notnull", "isfinite",
    "nansum", "nanprod", "nanmean", "nanmedian", "nanmax", "nanmin",
}  # fmt: skip
_OPTIONS = {"fill_value", "na"}
_MISSING = re.compile(r"\.(nan|NA)\b|(?<!['\"\w])None\b")
_LIBRARIES = ("numpy", "pandas", "patsy", "scipy", "statsmodels")


def read_expression(text: str, table: Table, env: Any) -> Expression:
    """Parse a factor, and resolve each name in it to data or to a function."""
    try:
        tree = ast.parse(text, mode="eval").body
    except SyntaxError:
        raise ValueError(
            f"Could not read {text!r} in the formula. Write a column whose name is not "
            'a Python identifier, or is a keyword, as Q("name").'
        ) from None
    if any(isinstance(node, ast.Lambda | ast.comprehension) for node in ast.walk(tree)):
        raise ValueError(
            f"patsy cannot run the lambda or comprehension in {text}. Define a function, or "
            "compute the column beforehand."
        )
    is_coded = _calls(tree, "C")
    resolver = _Resolver(table, env)
    tree = resolver.visit(tree)
    core: Any = tree.args[0] if is_coded and tree.args else tree
    source = resolver.inputs.get(core.id) if isinstance(core, ast.Name) else None
    is_name = source is None and isinstance(core, ast.Name)
    if is_name and not hasattr(env.namespace.get(core.id), "__len__"):
        raise unknown_column(core.id, table)
    expression = Expression(text, resolver.inputs, source, is_coded, imputed=resolver.imputed)
    if source is None or (is_coded and len(tree.args) + len(tree.keywords) > 1):
        expression.decodes = not _handles_bytes(core)
        expression.code = ast.unparse(_Statistics(resolver.inputs).visit(tree))
        expression.env = patsy.EvalEnvironment(
            [resolver.functions, env.namespace, {"np": np}], env.flags
        )
    return expression


def _calls(node: ast.AST, function: str) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) == function


def _has_name(node: ast.AST) -> bool:
    return any(isinstance(inner, ast.Name) for inner in ast.walk(node))


def _handles_bytes(node: ast.AST) -> bool:
    return any(
        isinstance(getattr(inner, "value", None), bytes) or getattr(inner, "attr", "") == "decode"
        for inner in ast.walk(node)
    )


def _is_arithmetic(node: Any) -> bool:
    """Whether a call is one of numpy's from numbers to numbers, such as np.log."""
    if getattr(getattr(node.func, "value", None), "id", None) != "np" or node.keywords:
        return False
    return not {"d->d", "dd->d"}.isdisjoint(getattr(getattr(np, node.func.attr, None), "types", ()))


def _member(module: str, name: str) -> ast.Attribute:
    return ast.Attribute(ast.Name(module, ast.Load()), name)


def _apply(*arguments: ast.expr, how: ast.expr | None = None) -> ast.Call:
    how = how or _member("_arithmetic", "safely")
    return ast.Call(ast.Name("_apply", ast.Load()), [how, *arguments], [])


class _Resolver(ast.NodeTransformer):
    """Rename functions and quoted columns, so that neither can hide the other."""

    def __init__(self, table: Table, env: Any) -> None:
        self.inputs: dict[str, Hashable] = {}
        self.functions: dict[str, Any] = {"_operator": operator, "_arithmetic": rounding}
        self.imputed: set[Hashable] = set()
        self._table, self._env = table, env
        self._in_option = False
        # Python normalizes identifiers: the micro sign is read as a Greek mu.
        names = [name for name in table.names if isinstance(name, str)]
        self._columns = {unicodedata.normalize("NFKC", name): name for name in names}
        self._columns.update({name: name for name in names})

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if _calls(node, "Q") and len(node.args) == 1:
            return self._quoted(node.args[0])
        if isinstance(node.func, ast.Attribute) and (found := self._comparing(node, node.func)):
            return found
        is_coded = _calls(node, "C")
        is_imputation = imputes(node, self._env.namespace)
        is_arithmetic = _is_arithmetic(node)
        if isinstance(node.func, ast.Name):
            node.func = self._function(node.func)
        elif isinstance(node.func, ast.Attribute):
            node.func = self._attribute(node.func, takes_data=any(map(_has_name, node.args)))
        else:
            node.func = self.visit(node.func)
        node.args = [
            self._option(arg, is_coded) if is_coded and k else self.visit(arg)
            for k, arg in enumerate(node.args)
        ]
        for keyword in node.keywords:
            keyword.value = self._option(keyword.value, is_coded)
        if is_imputation:
            names = {inner.id for inner in ast.walk(node) if isinstance(inner, ast.Name)}
            self.imputed |= {self.inputs[name] for name in names & self.inputs.keys()}
        return _apply(node.func, *node.args) if is_arithmetic else node

    def visit_Attribute(self, node: ast.Attribute) -> ast.expr:
        return self._attribute(node, takes_data=False)

    def _attribute(self, node: ast.Attribute, *, takes_data: bool) -> ast.expr:
        """Visit an attribute. A column named np or pd does not hide the module's members."""
        name = getattr(node.value, "id", "")
        module = self._env.namespace.get(name, np if name == "np" else None)
        is_member = isinstance(module, ModuleType) and hasattr(module, node.attr)
        if (
            name in self._columns
            and is_member
            and (takes_data or not hasattr(pd.Series, node.attr))
        ):
            self.functions[f"_module_{name}"] = module
            return _member(f"_module_{name}", node.attr)
        node.value = self.visit(node.value)
        return node

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if type(node.op) not in _OPERATORS:
            return node
        return _apply(_member("_operator", _OPERATORS[type(node.op)]), node.left, node.right)

    def visit_Compare(self, node: ast.Compare) -> Any:
        name = _COMPARISONS.get(type(node.ops[0]))
        if name is None or len(node.ops) > 1:
            return self.generic_visit(node)
        return self._compare(name, node.left, node.comparators[0])

    def _compare(self, name: str, left: ast.expr, right: ast.expr) -> ast.expr:
        code = ast.Constant(ast.unparse(left if _has_name(left) else right))
        sides = self.visit(left), self.visit(right)
        return _apply(
            _member("_operator", name), code, *sides, how=_member("_comparisons", "compare")
        )

    def _comparing(self, node: ast.Call, function: ast.Attribute) -> ast.expr | None:
        """Visit a comparison that is written as a call, such as ``x.ge(1)``; else give None."""
        is_numpy = getattr(function.value, "id", None) == "np" and len(node.args) == 2
        sides, name = [function.value] * (not is_numpy) + node.args, function.attr
        if node.keywords or len(sides) != 2 + (name == "between"):
            return None
        if name == "between":
            low = self._compare("ge", copy.deepcopy(sides[0]), sides[1])
            return ast.BinOp(low, ast.BitAnd(), self._compare("le", sides[0], sides[2]))
        if name == "isin":
            arguments = self.visit(sides[0]), self._option(sides[1], False)
            return ast.Call(_member("_comparisons", "isin"), list(arguments), [])
        return self._compare(_COMPARING[name], *sides) if name in _COMPARING else None

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        # What is looked up in, as w in w[site], has no rows, whatever its length.
        node.value, node.slice = self._option(node.value, False), self.visit(node.slice)
        return node

    def visit_Name(self, node: ast.Name) -> ast.Name:
        name, namespace = node.id, self._env.namespace
        if name in self._columns:
            self.inputs[name] = self._columns[name]
            self._table.column(self._columns[name])
        elif name in namespace:
            if not self._in_option and self._is_column(namespace[name]):
                self.inputs[name] = name
        elif name != "np" and name not in _PATSY and not hasattr(builtins, name):
            raise unknown_column(name, self._table)
        return node

    def _is_column(self, value: Any) -> bool:
        if isinstance(value, pd.Series | pd.Categorical | np.ndarray | list):
            return getattr(value, "ndim", 1) == 1 and self._table.length in (None, len(value))
        return False

    def _option(self, node: ast.expr, is_coded: bool) -> ast.expr:
        """Visit an argument that sets up a transform, such as knots or a contrast."""
        if is_coded and getattr(node, "id", None) in _PATSY:
            return self._function(node)
        outer, self._in_option = self._in_option, True
        node = self.visit(node)
        self._in_option = outer
        return node

    def _function(self, node: Any) -> ast.Name:
        name = node.id
        defined = self._env.namespace.get(name)
        if name == "C":
            function: Any = categorical
        elif name != "I" and callable(defined):
            function = defined
        else:
            function = _PATSY.get(name, getattr(builtins, name, None))
        if function is None:
            raise unknown_function(name)
        self.functions[f"_call_{name}"] = function
        return ast.Name(f"_call_{name}", ast.Load())

    def _quoted(self, argument: ast.expr) -> ast.Name:
        try:
            name = self._env.eval(ast.unparse(argument))
        except NameError:
            raise ValueError('Q() takes a name in quotes, as in Q("my column").') from None
        if name not in self._table.names:
            raise unknown_column(name, self._table)
        identifier = f"_column_{self._table.names.index(name)}"
        self.inputs[identifier] = name
        self._table.column(name)
        return ast.Name(identifier, ast.Load())


class _Statistics(ast.NodeTransformer):
    """Pass whatever may sum up the data, as x.mean() or x.iloc[0] does, through ``_learned``."""

    def __init__(self, inputs: Mapping[str, Hashable]) -> None:
        self._inputs, self._keys = inputs, itertools.count()

    def visit(self, node: ast.AST) -> Any:
        self.generic_visit(node)
        if not isinstance(node, ast.Call | ast.Attribute | ast.Subscript) or _calls(node, "_apply"):
            return node
        if not any(getattr(inner, "id", None) in self._inputs for inner in ast.walk(node)):
            return node
        key = ast.Constant(next(self._keys))
        return ast.Call(ast.Name("_learned", ast.Load()), [key, node], [])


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
