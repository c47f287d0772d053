# %% [markdown]
# # 5. Sums of squares, and Motzkin's polynomial
#
# The dual of the moment problem seeks the largest $\lambda$ for which $f - \lambda$ is a sum of
# squares, plus sums of squares times the constraints. Such an identity *proves* $f \geq \lambda$.

# %%
import sympy as sp

import polymoment as pm

a, b = sp.symbols("a b")
result = pm.relax(pm.Problem(minimize=a * b, subject_to=[a**2 + b**2 <= 2])).solve()
result.certificate()

# %% [markdown]
# That holds to the solver's accuracy. For a slightly weaker bound it can be rounded to fractions,
# and checked with no rounding error at all.

# %%
result.exact_certificate()

# %% [markdown]
# Is every nonnegative polynomial a sum of squares? Hilbert showed that it is not, and Motzkin gave
# the first example. His polynomial is nonnegative because the arithmetic mean of $a^4 b^2$,
# $a^2 b^4$ and $1$ is at least their geometric mean.

# %%
motzkin = a**4 * b**2 + a**2 * b**4 - 3 * a**2 * b**2 + 1
pm.sum_of_squares(motzkin)

# %% [markdown]
# The squares could hold only $1$, $ab$, $a^2 b$ and $a b^2$. Among their products, $a^2 b^2$ comes
# only from squaring $ab$, so its coefficient cannot be $-3$. No constant mends that, and so the
# relaxation gives no bound at any order.

# %%
pm.relax(pm.Problem(minimize=motzkin), order=4).solve()

# %% [markdown]
# On a disc, the constraint's multiplier comes to the rescue.

# %%
pm.relax(pm.Problem(minimize=motzkin, subject_to=[a**2 + b**2 <= 2])).solve()

# %% [markdown]
# ## Exercise
#
# Artin proved that every nonnegative polynomial is a sum of squares of *rational* functions. Prove
# Motzkin's nonnegative on the whole plane, by finding a positive multiple that is a sum of squares.
#
# ## Answer

# %%
found = pm.sum_of_squares((1 + a**2 + b**2) * motzkin)
assert found
found
