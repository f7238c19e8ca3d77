"""Arithmetic written in a configuration. It is parsed and interpreted, never executed."""

import ast
import math
import operator
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from epifit.errors import EpifitError, suggest

_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
TIME = "days since day 0"  # the name that `t` has inside; no parameter can have it
FUNCTIONS = ("exp", "sin", "cos")
_MAX_LENGTH = 500


@dataclass(frozen=True)
class Formula:
    """A number, a name, or an operation on other formulas."""

    head: float | str | Callable[..., Any]
    parts: tuple["Formula", ...] = ()

    def evaluate(self, values: Mapping[str, Any]) -> Any:
        head = self.head
        if callable(head):
            return head(*[part.evaluate(values) for part in self.parts])
        return values[head] if isinstance(head, str) else head

    def rename(self, old: str, new: str) -> "Formula":
        head = new if self.head == old else self.head
        return Formula(head, tuple(part.rename(old, new) for part in self.parts))

    @cached_property
    def names(self) -> set[str]:
        named = {self.head} if isinstance(self.head, str) else set()
        return named.union(*(part.names for part in self.parts))


ZERO, ONE = Formula(0.0), Formula(1.0)
# The coefficient of each product of compartments.
Polynomial = dict[tuple[str, ...], Formula]


def _combine(operation: Callable[[Any, Any], Any], left: Formula, right: Formula) -> Formula:
    if isinstance(left.head, float) and isinstance(right.head, float):
        value = operation(left.head, right.head)
        if not isinstance(value, float) or not math.isfinite(value):
            raise ArithmeticError
        return Formula(value)
    if operation is operator.mul and ONE in (left, right):
        return right if left == ONE else left
    return Formula(operation, (left, right))


def expand(
    text: str, compartments: Collection[str], parameters: Collection[str], timed: bool = False
) -> Polynomial:
    """Write a rate as a sum of terms, each with at most two compartments as factors.

    If it may be `timed`, `t` is the time, unless the model has a `t` of its own.
    """

    def refuse(problem: str) -> EpifitError:
        return EpifitError(f"in {text[:80]!r}, {problem}")

    def walk(node: ast.expr) -> Polynomial:
        match node:
            case ast.Constant(value=int() | float() as number) if math.isfinite(number):
                return {(): Formula(float(number))}
            case ast.Name(id=name) if name in compartments:
                return {(name,): ONE}
            case ast.Name(id=name) if name in parameters:
                return {(): Formula(name)}
            case ast.Name(id="t") if timed:
                return {(): Formula(TIME)}
            case ast.Call(func=ast.Name(id=name), args=[inner], keywords=[]) if name in FUNCTIONS:
                if set(argument := walk(inner)) != {()}:
                    raise refuse(f"{name} has a compartment in it. It takes parameters and t.")
                import numpy  # which a study without such a rate does not wait for

                return {(): Formula(getattr(numpy, name), (argument[()],))}
            case ast.Name(id=name):
                hint = suggest(name, [*compartments, *parameters])
                raise refuse(f"{name!r} is no compartment or parameter. {hint}")
            case ast.UnaryOp(op=ast.USub(), operand=inner):
                return multiply({(): Formula(-1.0)}, walk(inner))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                return apply(_OPERATORS[type(op)], walk(left), walk(right))
        raise refuse("only numbers, names, brackets, + - * / **, exp, sin and cos may stand.")

    def apply(operation: Callable[[Any, Any], Any], a: Polynomial, b: Polynomial) -> Polynomial:
        if operation is operator.mul:
            return multiply(a, b)
        if operation in (operator.add, operator.sub):
            return a | {key: _combine(operation, a.get(key, Formula(0.0)), b[key]) for key in b}
        if set(b) != {()} or (operation is operator.pow and set(a) != {()}):
            raise refuse("a compartment is a divisor or in a power. Divide by N, the population.")
        return {key: _combine(operation, value, b[()]) for key, value in a.items()}

    def multiply(a: Polynomial, b: Polynomial) -> Polynomial:
        product: Polynomial = {}
        for left, x in a.items():
            for right, y in b.items():
                if len(left + right) > 2:
                    raise refuse("three compartments are multiplied. A term may hold two.")
                key, value = tuple(sorted(left + right)), _combine(operator.mul, x, y)
                product[key] = (
                    _combine(operator.add, product[key], value) if key in product else value
                )
        return product

    if len(text) > _MAX_LENGTH:
        raise refuse(f"there are over {_MAX_LENGTH} characters. Split it into several flows.")
    try:
        return walk(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, RecursionError, MemoryError):
        raise refuse("this is no formula. Write one like beta * S * I / N.") from None
    except ArithmeticError:
        raise refuse("the numbers do not give a finite value.") from None
