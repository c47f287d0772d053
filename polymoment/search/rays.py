"""Showing that a problem is unbounded: by a curve that stays feasible while the objective falls.

A curve gives each variable as a sum of whole powers of t, which may be negative. It is guessed from
where Ipopt ran to, and then checked in exact arithmetic for all large t.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np
from gmpy2 import lcm, mpq

from polymoment.algebra.polynomial import Images, Polynomial, Rational
from polymoment.algebra.program import Program, entries
from polymoment.assemble.monomials import Floats
from polymoment.errors import OutOfTime, TooLargeError
from polymoment.toolkit.deadline import Deadline, in_time

Curve = list[Polynomial]
"""In two variables, which stand for t and for 1/t."""

_DENOMINATORS = (1, 12, 1000, 10**9)
"""A guess is rounded to fractions, from the plainest to the most faithful."""
_HIGHEST_POWER = 4
_MOST_AXES = 30
"""Up to this many variables, the ray along each one's open side is tried too."""


def is_unbounded(
    program: Program, base: Sequence[Rational], runaways: Sequence[Floats], deadline: Deadline
) -> bool:
    """``base`` is a feasible point of the stated variables."""
    if program.functions:  # a curve of powers of t does not stay one under a quotient or a root
        return False
    with suppress(OutOfTime):
        for curve in in_time(_guesses(program, base, runaways), deadline):
            with suppress(TooLargeError):
                if _falls_forever(program, curve, base):
                    return True
    return False


def _guesses(
    program: Program, base: Sequence[Rational], runaways: Sequence[Floats]
) -> Iterator[Curve]:
    count = len(base)
    axes = (
        [sign * axis for axis in np.eye(count) for sign in (1, -1)] if count <= _MOST_AXES else []
    )
    slopes = program.gradient(program.objective, program.completed(base))
    axes.append(np.array([-float(np.sign(float(slopes.get(i, 0)))) for i in range(count)]))
    for direction in [*(far - np.array(base, dtype=float) for far in runaways), *axes]:
        unit = direction / (abs(direction).max(initial=0) or 1)
        for steps in dict.fromkeys(
            tuple(_near(d, q) for d in unit.tolist()) for q in _DENOMINATORS
        ):
            yield _with_linear_variables(program, _ray(program, base, list(steps)))
    for far in runaways:
        for curve in _power_curves(far):
            yield _with_linear_variables(program, curve)


def _near(value: float, largest_denominator: int) -> Rational:
    return mpq(Fraction(value).limit_denominator(largest_denominator))


def _ray(program: Program, base: Sequence[Rational], steps: list[Rational]) -> Curve:
    """Its direction is kept off the bounds, within the linear equations, and whole for integers."""
    for i, step in enumerate(steps):
        steps[i] *= abs(program.upper[i] if step > 0 else program.lower[i]) == math.inf
    steps = _within_equations(program, steps)
    whole = lcm(1, 1, *(mpq(steps[i]).denominator for i in program.integer))
    return [Polynomial({(): x, (0,): step * whole}) for x, step in zip(base, steps, strict=True)]


def _within_equations(program: Program, steps: list[Rational]) -> list[Rational]:
    """Eliminate on the variables that move. An inequality that the steps nearly keep counts too."""
    pivots: dict[int, Polynomial] = {}
    for row, is_equality in program.stated_rows:
        if row.degree == 1 and max(row.variables) < len(steps):
            rest = Polynomial({m: c for m, c in row.terms.items() if m and steps[m[0]]})
            if not is_equality and abs(rest(steps)) > 1e-6 * sum(map(abs, rest.terms.values())):
                continue
            for i, pivot in pivots.items():
                rest = rest - pivot.scaled(rest.terms[i,]) if (i,) in rest.terms else rest
            if rest:
                (i,) = max(rest.terms, key=lambda m: abs(rest.terms[m] * steps[m[0]]))
                pivots[i] = rest.scaled(1 / mpq(rest.terms[i,]))
    for i, pivot in reversed(pivots.items()):
        steps[i] -= pivot(steps)
    return steps


def _power_curves(far: Floats) -> Iterator[Curve]:
    """Each variable as one power of t, where the largest is a whole power."""
    for highest in range(1, _HIGHEST_POWER + 1) if abs(far).max() > 10 else ():
        t = abs(far).max() ** (1 / highest)
        powers = np.round(np.log(abs(far).clip(1e-300)) / np.log(t)).clip(-2 * highest).astype(int)
        for denominator in _DENOMINATORS[:-1]:
            yield [
                Polynomial({(int(k < 0),) * abs(k): _near(x / t**k, denominator)})
                for x, k in zip(far.tolist(), powers.tolist(), strict=True)
            ]


def _with_linear_variables(program: Program, curve: Curve) -> Curve:
    """An equation that is off is solved for a variable that it holds in one linear term alone."""
    for row, is_equality in program.stated_rows:
        if is_equality and row.degree > 1:
            tied = {i for m in row.terms if len(m) > 1 for i in m} | program.integer
            if free := [i for i in sorted(row.variables - tied) if i < len(curve)]:
                with suppress(TooLargeError):
                    off = row.substituted(_images(program, curve))
                    curve[free[0]] -= off.scaled(1 / mpq(row.terms[free[0],]))
    return curve


def _images(program: Program, curve: Curve) -> Images:
    images = Images(enumerate(curve))
    for i, definition in enumerate(program.definitions, len(curve)):
        assert isinstance(definition, Polynomial)
        images[i] = definition.substituted(images)
    return images


def _powers(polynomial: Polynomial) -> dict[int, Rational]:
    """The coefficient of each power of t that has one."""
    powers: dict[int, Rational] = {}
    for monomial, coefficient in polynomial.terms.items():
        power = monomial.count(0) - monomial.count(1)
        powers[power] = powers.get(power, 0) + coefficient
    return {power: coefficient for power, coefficient in powers.items() if coefficient}


def _falls_forever(program: Program, curve: Curve, base: Sequence[Rational]) -> bool:
    """Whether all large whole t give feasible points, with values that fall without limit."""
    images = _images(program, curve)

    def along(polynomial: Polynomial) -> dict[int, Rational]:
        return _powers(polynomial.substituted(images))

    objective = along(program.objective)
    if max(objective, default=0) <= 0 or objective[max(objective)] > 0:
        return False
    point = program.completed(base)

    def holds(polynomial: Polynomial, is_equality: bool = False) -> bool:
        """A leading coefficient that rounded data could cancel does not count as positive."""
        moved = polynomial.substituted(images)
        if not (powers := _powers(moved)) or stays(polynomial):
            return True
        top = max(powers)
        error = _powers(Polynomial(moved.radii)).get(top, 0) if top else 0
        return not is_equality and powers[top] > error

    def stays(polynomial: Polynomial) -> bool:
        """As it is at the base, which has passed the check."""
        return not _powers(polynomial.substituted(images).shifted(-polynomial(point)))

    variables = [Polynomial.variable(i) for i in range(len(curve))]
    ends = [
        (x, e, s)
        for x, *pair in zip(variables, program.lower, program.upper, strict=False)
        for e, s in zip(pair, (1, -1), strict=True)
    ]
    return (
        all(holds(x.shifted(-end).scaled(sign)) for x, end, sign in ends if abs(end) < math.inf)
        and all(holds(*row) for row in program.stated_rows)
        and all(
            k >= 0 and mpq(c).denominator == 1
            for i in program.integer
            for k, c in _powers(curve[i]).items()
        )
        and all(stays(e) for m in program.matrices for e in entries(m))
    )
