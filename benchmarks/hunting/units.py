"""A change of units: each variable is scaled and shifted, and each row is scaled."""

from dataclasses import dataclass, field
from random import Random
from typing import Any

import sympy as sp

TEN = sp.Integer(10)


@dataclass
class Units:
    """The user's x is ``shift + scale·z`` for a generator's z. With no ``random``, x is z."""

    random: Random | None = None
    axes: dict[Any, tuple[Any, Any]] = field(default_factory=dict)

    def scale(self) -> Any:
        return TEN ** self.random.randint(-3, 4) if self.random else sp.S.One

    def axis(self, variable: Any) -> tuple[Any, Any]:
        """A scale from 1e-3 to 1e4, and a shift of up to 300 times that."""
        if self.random and variable not in self.axes:
            scale = self.scale()
            shift = self.random.randint(-300, 300) * TEN ** self.random.randint(-2, 0)
            self.axes[variable] = shift * scale, scale
        return self.axes.get(variable, (sp.S.Zero, sp.S.One))

    def inner(self, variable: Any) -> Any:
        """The generator's z, in terms of x."""
        shift, scale = self.axis(variable)
        return (variable - shift) / scale

    def outer(self, variable: Any, value: Any) -> Any:
        shift, scale = self.axis(variable)
        return shift + scale * value

    def factor(self) -> Any:
        """For a row."""
        return TEN ** self.random.randint(-3, 3) if self.random else sp.S.One

    def of(self, expression: Any, variables: Any) -> Any:
        """An expression in z, in x. What was expanded is expanded again, in exact numbers."""
        given = sp.sympify(expression)
        exact = given.xreplace({f: sp.Rational(repr(float(f))) for f in given.atoms(sp.Float)})
        moved = exact.xreplace({v: self.inner(v) for v in variables})
        is_expanded = not any(
            inner.is_Add for node in given.atoms(sp.Mul, sp.Pow) for inner in node.args
        )
        return moved.expand() if is_expanded and given.is_polynomial() else moved
