"""Find the data that one factor of a formula reads, and evaluate it."""

import ast
import builtins
import unicodedata
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from .._messages import unknown
from .columns import plain, refuse_disguised_numbers
from .table import Table

_PATSY = {name: getattr(patsy.builtins, name) for name in patsy.builtins.__all__}


@dataclass(frozen=True)
class Coded:
    """Values marked as categorical. Unlike patsy's mark, it is read without a loop."""

    data: Any
    contrast: Any = None
    levels: Sequence[Hashable] | None = None


def _categorical(data: Any, contrast: Any = None, levels: Any = None) -> Coded:
    if isinstance(data, Coded):
        contrast = data.contrast if contrast is None else contrast
        levels = data.levels if levels is None else levels
        data = data.data
    return Coded(data, contrast, None if levels is None else list(levels))


@dataclass(eq=False)
class Expression:
    """One factor of a formula, such as ``np.log(x)`` or ``C(g, Sum)``."""

    text: str
    # Data by the identifier that `code` uses: a column name, or a caller's variable.
    inputs: dict[str, Hashable] = field(default_factory=dict)
    # The one input, if the factor is just that, with or without C().
    source: Hashable | None = None
    is_coded: bool = False
    # None if there is nothing to compute.
    code: str | None = None
    env: Any = None

    @property
    def name(self) -> str:
        """The column's name if there is one, else the factor as written."""
        return self.text if self.source is None else str(self.source)

    def evaluate(self, columns: Mapping[Hashable, pd.Series], index: pd.Index) -> Any:
        """Compute the factor from complete columns, whose rows have the labels `index`."""
        data = {
            identifier: plain(columns[name], name, keep_integers=self.is_coded)
            for identifier, name in self.inputs.items()
        }
        if self.code is None:
            (values,) = data.values()
            return Coded(values) if self.is_coded else values
        # Copies, as a user's function may write into its argument, with the user's labels,
        # as pandas matches them with any other Series that it meets.
        data = {identifier: column.copy().set_axis(index) for identifier, column in data.items()}
        factor, state = patsy.EvalFactor(self.code), dict[str, Any]()
        try:
            with np.errstate(all="ignore"):
                for step in range(factor.memorize_passes_needed(state, self.env)):
                    factor.memorize_chunk(state, step, data)
                    factor.memorize_finish(state, step)
                return factor.eval(state, data)
        except Exception as error:
            for identifier, name in self.inputs.items():
                refuse_disguised_numbers(data[identifier], name)
            cause = error.__cause__ or error
            raise ValueError(
                f"Could not evaluate {self.text} in the formula: {type(cause).__name__}: {cause}"
            ) from cause


def read_expression(text: str, table: Table, env: Any) -> Expression:
    """Parse a factor, and resolve each name in it to data or to a function."""
    try:
        tree = ast.parse(text, mode="eval").body
    except SyntaxError:
        raise ValueError(
            f"Could not read {text!r} in the formula. Write a column whose name is not "
            'a Python identifier, or is a keyword, as Q("name").'
        ) from None
    is_coded = _calls(tree, "C")
    resolver = _Resolver(table, env)
    tree = resolver.visit(tree)
    core: Any = tree.args[0] if is_coded and tree.args else tree
    source = resolver.inputs.get(core.id) if isinstance(core, ast.Name) else None
    is_name = source is None and isinstance(core, ast.Name)
    if is_name and not hasattr(env.namespace.get(core.id), "__len__"):
        raise unknown("column", core.id, table.names)
    expression = Expression(text, resolver.inputs, source, is_coded)
    if source is None or (is_coded and len(tree.args) + len(tree.keywords) > 1):
        expression.code = ast.unparse(tree)
        expression.env = patsy.EvalEnvironment(
            [resolver.functions, env.namespace, {"np": np}], env.flags
        )
    return expression


def _calls(node: ast.AST, function: str) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) == function


class _Resolver(ast.NodeTransformer):
    """Rename functions and quoted columns, so that neither can hide the other."""

    def __init__(self, table: Table, env: Any) -> None:
        self.inputs: dict[str, Hashable] = {}
        self.functions: dict[str, Any] = {}
        self._table, self._env = table, env
        self._in_option = False
        # Python normalizes identifiers: the micro sign is read as a Greek mu.
        names = [name for name in table.names if isinstance(name, str)]
        self._columns = {unicodedata.normalize("NFKC", name): name for name in names}
        self._columns.update({name: name for name in names})

    def visit_Call(self, node: ast.Call) -> ast.expr:
        if _calls(node, "Q") and len(node.args) == 1:
            return self._quoted(node.args[0])
        is_coded = _calls(node, "C")
        is_named = isinstance(node.func, ast.Name)
        node.func = self._function(node.func) if is_named else self.visit(node.func)
        node.args = [
            self._option(arg, is_coded) if is_coded and k else self.visit(arg)
            for k, arg in enumerate(node.args)
        ]
        for keyword in node.keywords:
            keyword.value = self._option(keyword.value, is_coded)
        return node

    def visit_Name(self, node: ast.Name) -> ast.Name:
        name, namespace = node.id, self._env.namespace
        if name in self._columns:
            self.inputs[name] = self._columns[name]
        elif name in namespace:
            if not self._in_option and self._is_column(namespace[name]):
                self.inputs[name] = name
        elif name != "np" and name not in _PATSY and not hasattr(builtins, name):
            raise unknown("column", name, self._table.names)
        return node

    def _is_column(self, value: Any) -> bool:
        if isinstance(value, pd.Series | pd.Categorical | np.ndarray | list):
            rows = len(self._table.index)
            return getattr(value, "ndim", 1) == 1 and rows in (0, len(value))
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
        own = self._env.namespace.get(name)
        if name == "C":
            function: Any = _categorical
        elif name != "I" and callable(own):
            function = own
        else:
            function = _PATSY.get(name, getattr(builtins, name, None))
        if function is None:
            hint = f"Did you mean np.{name}?" if hasattr(np, name) else "Define it first."
            if name == "c" or name == "factor":
                hint = "Mark a factor with C()."
            raise ValueError(f"Unknown function {name!r} in the formula. {hint}")
        self.functions[f"_call_{name}"] = function
        return ast.Name(f"_call_{name}", ast.Load())

    def _quoted(self, argument: ast.expr) -> ast.Name:
        try:
            name = self._env.eval(ast.unparse(argument))
        except NameError:
            raise ValueError('Q() takes a name in quotes, as in Q("my column").') from None
        if name not in self._table.names:
            raise unknown("column", name, self._table.names)
        identifier = f"_column_{self._table.names.index(name)}"
        self.inputs[identifier] = name
        return ast.Name(identifier, ast.Load())
