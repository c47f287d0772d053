"""Problems with published answers.

Rows 1 and 4 are Floudas and others, Handbook of Test Problems, 3.5 and 4.10. Row 2 is from Henrion
and Lasserre, Detecting global optimality and extracting solutions in GloptiPoly. Row 3 is the
six-hump camel, and row 5 is Motzkin's form on the ball.
"""

import sympy as sp

import polymoment as pm

a, b, c = sp.symbols("a b c")

PROBLEMS = {
    1: pm.Problem(
        minimize=-2 * a + b - c,
        subject_to=[
            24 - 20 * a + 9 * b - 13 * c + 4 * a**2 - 4 * a * b + 4 * a * c
            + 2 * b**2 - 2 * b * c + 2 * c**2 >= 0,
            a + b + c <= 4,
            3 * b + c <= 6,
        ],
        bounds={a: (0, 2), b: (0, None), c: (0, 3)},
    ),
    2: pm.Problem(
        minimize=-((a - 1) ** 2) - (a - b) ** 2 - (b - 3) ** 2,
        subject_to=[(a - 1) ** 2 <= 1, (a - b) ** 2 <= 1, (b - 3) ** 2 <= 1],
    ),
    3: pm.Problem(minimize=4 * a**2 - 2.1 * a**4 + a**6 / 3 + a * b - 4 * b**2 + 4 * b**4),
    4: pm.Problem(
        minimize=-a - b,
        subject_to=[
            b <= 2 * a**4 - 8 * a**3 + 8 * a**2 + 2,
            b <= 4 * a**4 - 32 * a**3 + 88 * a**2 - 96 * a + 36,
        ],
        bounds={a: (0, 3), b: (0, 4)},
    ),
    5: pm.Problem(
        minimize=a**4 * b**2 + a**2 * b**4 + c**6 - 3 * a**2 * b**2 * c**2,
        subject_to=[a**2 + b**2 + c**2 <= 1],
    ),
}  # fmt: skip

BOUNDS = {
    1: {1: -6, 2: -5.6923, 3: -4.0685, 4: -4},
    2: {1: -3, 2: -2},
    3: {3: -1.031628},
    4: {2: -7, 3: -6.6667, 4: -5.50801},
    5: {3: -0.004596, 4: -0.000203},
}

MINIMA = {1: -4, 2: -2, 3: -1.031628453, 4: -5.508013271, 5: 0}

MINIMIZERS = {
    1: [(0.5, 0, 3), (2, 0, 0)],
    2: [(1, 2), (2, 2), (2, 3)],
    3: [(-0.0898, 0.7127), (0.0898, -0.7127)],
    4: [(2.32952, 3.17849)],
}
