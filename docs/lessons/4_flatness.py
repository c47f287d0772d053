# %% [markdown]
# # 4. Flatness and extraction
#
# How can the moments themselves tell that an order is exact, and where the minimizers are?

# %%
import sympy as sp

import polymoment as pm

a, b = sp.symbols("a b")
problem = pm.Problem(
    minimize=-((a - 1) ** 2) - (a - b) ** 2 - (b - 3) ** 2,
    subject_to=[(a - 1) ** 2 <= 1, (a - b) ** 2 <= 1, (b - 3) ** 2 <= 1],
)
result = pm.relax(problem, order=2).solve()
result.moments

# %% [markdown]
# A measure on $r$ points has moment matrices of rank at most $r$. Curto and Fialkow proved a
# converse: if the rank stops growing from one order to the next, the moments are those of a measure
# on exactly that many points. The matrix is then **flat**. With constraints of degree $2k$, the
# rank must stand still for $k$ orders.
#
# A solver gives no exact zeros, so a rank is a judgement. Here it is an easy one.

# %%
pm.plots.spectrum(result.moments)

# %% [markdown]
# On a measure with three points, multiplying by $a$ is a $3 \times 3$ matrix that can be read off
# the moments. Its eigenvalues are the points' values of $a$, and likewise for $b$. That is Henrion
# and Lasserre's extraction.

# %%
result

# %%
pm.plots.feasible_set(problem, result)

# %% [markdown]
# The status `optimal` does not rest on the ranks. Each point was checked against the constraints,
# and its value meets the bound.
#
# ## Exercise
#
# Minimize $(a^2 + b^2 - 1)^2$ at orders 2 and 3. Is the bound exact? Is the matrix flat?
#
# ## Answer
#
# The bound 0 is exact at once. But a whole circle minimizes, the solver spreads its mass over all
# of it, and the rank grows by 2 with each order. Flatness is enough for exactness, but not needed.

# %%
ring = pm.hierarchy(pm.Problem(minimize=(a**2 + b**2 - 1) ** 2), [2, 3])
assert all(run.status == "optimal" and not run.is_flat for run in ring)
assert ring[0].ranks == (1, 3, 5)
ring
