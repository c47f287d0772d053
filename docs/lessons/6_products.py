# %% [markdown]
# # 6. RLT products, and max-cut
#
# If $g \geq 0$ and $h \geq 0$ then $gh \geq 0$. That says nothing new about points, but much about
# moments, and it costs less than a higher order. It is Sherali and Adams's
# reformulation-linearization technique, RLT.

# %%
import itertools

import sympy as sp

import polymoment as pm

a, b = sp.symbols("a b")
square = pm.Problem(maximize=a * b, bounds={a: (0, 1), b: (0, 1)})
pm.relax(square, order=1, products=2).products()

# %% [markdown]
# Without them, nothing holds $y_{11}$ at order 1. With them the bound is exact.

# %%
pm.hierarchy(square, [1], [{}, {"products": 2}])

# %% [markdown]
# ## Max-cut
#
# Split the nodes of a pentagon in two, $x_i = \pm 1$, so as to cut the most edges. Since
# $x_i^2 = 1$, squares drop out of the basis, and order 1 is Goemans and Williamson's relaxation.

# %%
x = sp.symbols("x:5")
cut = sum((1 - x[i] * x[i - 1]) / 2 for i in range(5))
signs = [sp.Eq(v**2, 1) for v in x]
pentagon = pm.Problem(maximize=cut, subject_to=signs)
pm.relax(pentagon, order=1).moment_matrix()

# %%
pm.hierarchy(pentagon, [1, 2])

# %% [markdown]
# An odd cycle cannot have all its edges cut, so the answer is 4. Order 1 does not see that.
#
# ## Exercise
#
# Add the products $(1 + x_i)(1 + x_j)(1 + x_k)$ and $(1 - x_i)(1 - x_j)(1 - x_k)$. What inequality
# of degree 2 is left? Does it, with its sign changes, make order 1 exact?
#
# ## Answer
#
# The odd terms cancel, and leave the triangle inequality $1 + x_i x_j + x_j x_k + x_i x_k \geq 0$.
# With these, order 1 gives 4.

# %%
triangles = [
    1 + s * u * v + t * v * w + s * t * u * w >= 0
    for u, v, w in itertools.combinations(x, 3)
    for s, t in itertools.product((1, -1), repeat=2)
]
result = pm.relax(pm.Problem(maximize=cut, subject_to=signs + triangles), order=1).solve()
assert abs(result.bound - 4) < 1e-5
