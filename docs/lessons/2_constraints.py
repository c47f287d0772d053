# %% [markdown]
# # 2. Constraints and localizing matrices
#
# With two variables the moments are $y_{ij}$, the means of $a^i b^j$.

# %%
import sympy as sp

import polymoment as pm

a, b = sp.symbols("a b")
disc = a**2 + b**2 <= 1
problem = pm.Problem(minimize=a**3 + a * b - b**2, subject_to=[disc])
problem

# %%
relaxation = pm.relax(problem, order=2)
relaxation.basis()

# %%
relaxation.moment_matrix()

# %% [markdown]
# The measure must live where $g = 1 - a^2 - b^2 \geq 0$. There $g p^2 \geq 0$ for every polynomial
# $p$, so its mean is nonnegative too. That makes a second matrix semidefinite: the moment matrix
# with every entry multiplied by $g$, called the **localizing matrix**. Its basis is shorter, so
# that no moment passes degree 4.

# %%
relaxation.localizing_matrix(disc)

# %%
result = relaxation.solve()
result

# %%
pm.plots.feasible_set(problem, result)

# %% [markdown]
# An equality $h = 0$ needs no matrix. The mean of $h$ times any monomial is zero, and those are
# linear conditions on the moments.

# %%
pm.relax(pm.Problem(minimize=a * b, subject_to=[sp.Eq(a + b, 1), disc]), order=1)

# %% [markdown]
# ## Exercise
#
# How large are the moment matrix and the disc's localizing matrix at order 4?
#
# ## Answer
#
# In $n$ variables there are $\binom{n+d}{d}$ monomials of degree up to $d$. The moment matrix has
# $d = 4$, which gives 15. The disc has degree 2 and takes one order away, which gives 10.

# %%
assert pm.relax(problem, order=4).block_sizes == [15, 10]
