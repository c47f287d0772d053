# %% [markdown]
# # 3. Climbing the hierarchy
#
# A higher order asks more of the moments, so the bound can only rise. Lasserre proved that it
# converges to the minimum whenever the constraints certify that the feasible set lies in a ball.
# Often it arrives after a few steps.

# %%
import sympy as sp

import polymoment as pm

a, b = sp.symbols("a b")
problem = pm.Problem(
    minimize=-a - b,
    subject_to=[
        b <= 2 * a**4 - 8 * a**3 + 8 * a**2 + 2,
        b <= 4 * a**4 - 32 * a**3 + 88 * a**2 - 96 * a + 36,
    ],
    bounds={a: (0, 3), b: (0, 4)},
)
table = pm.hierarchy(problem, range(2, 6))
table

# %%
pm.plots.bounds(table)

# %% [markdown]
# To see why, look at the first-order moments $(y_{10}, y_{01})$ that each order allows. They form
# a convex set around the feasible one, which shrinks towards its convex hull. A linear objective
# has the same minimum on a set as on its hull.

# %%
pm.plots.projection(problem, [2, 3, 4])

# %% [markdown]
# The price is size: the moment matrix has $\binom{n+d}{d}$ rows, and a solver's time grows far
# faster than that.
#
# ## Exercise
#
# From the picture alone: is order 2 exact for maximizing $a$? And for maximizing $b$?
#
# ## Answer
#
# Order 2 allows the whole box. The feasible set touches its right side at $(3, 0)$, so the first is
# exact. It stays below the top, so the second is not.

# %%
right, top = (
    pm.relax(pm.Problem(maximize=v, subject_to=problem.constraints, bounds=problem.bounds), 2)
    for v in (a, b)
)
assert abs(right.solve().bound - 3) < 1e-4
assert top.solve().status != "optimal"
