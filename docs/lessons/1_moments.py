# %% [markdown]
# # 1. Moments in one variable
#
# This polynomial has two valleys, and a local method may settle in the wrong one.

# %%
import sympy as sp

import polymoment as pm

x = sp.Symbol("x")
problem = pm.Problem(minimize=x**4 - 3 * x**2 + x)
pm.solve_locally(problem, {x: 1})

# %% [markdown]
# Instead of a point, seek a probability measure $\mu$ that minimizes the mean of $f$. The best one
# puts all its mass on the global minimum, so nothing is lost. And the mean is *linear* in the
# moments $y_k = \int x^k \, d\mu$: here it is $y_4 - 3 y_2 + y_1$.
#
# Which numbers can be moments? The mean of a square $(p_0 + p_1 x + p_2 x^2)^2$ is never negative.
# That mean is $p^T M p$ for the **moment matrix** $M$, so $M$ is positive semidefinite.

# %%
relaxation = pm.relax(problem, order=2)
relaxation.moment_matrix()

# %% [markdown]
# Asking only that of the moments gives a semidefinite program. It is convex, so it has no false
# valleys, and its value is a lower bound on $f$.

# %%
relaxation

# %%
result = relaxation.solve()
result

# %%
pm.plots.feasible_set(problem, result, window={x: (-2, 2)})

# %% [markdown]
# The bound meets a point, which proves that point a global minimizer. In one variable this always
# happens. The matrix has rank 1, and its first row is $(1, x, x^2)$ at the minimizer. (`not safe`
# says that, with no bounds on $x$, the proof is only as good as the solver's digits.)

# %%
result.moments.matrix()

# %% [markdown]
# ## Exercise
#
# Drop the term $x$, so that both valleys are equally deep. Predict $y_1$, $y_2$ and the rank.
#
# ## Answer
#
# The minimizers are $\pm\sqrt{3/2}$, and the solver spreads its mass evenly over them. So
# $y_1 = 0$, which is no minimizer at all, $y_2 = 3/2$, and the rank is 2.

# %%
moments = pm.relax(pm.Problem(minimize=x**4 - 3 * x**2)).solve().moments
assert abs(moments.expectation(x)) < 1e-4
assert abs(moments.expectation(x**2) - 1.5) < 1e-4
assert moments.matrix().rank == 2
moments.matrix()
