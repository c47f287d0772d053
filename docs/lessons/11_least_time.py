# %% [markdown]
# # 11. Least-time control
#
# A cart at $x = 1$ moves away at speed $y = 1$. Bring it to rest at the origin as soon as you can,
# with a force $|u| \leq 1$ and never a speed below $-1$.
#
# A trajectory leaves an **occupation measure** $\mu$: the time that it spends in each set of states
# and forces. Its mass is the time taken.

# %%
import matplotlib.pyplot as plt
import sympy as sp

import polymoment as pm

x, y, u = sp.symbols("x y u")
mu = pm.Measure([x, y, u], support=[u**2 <= 1, y >= -1, x**2 + y**2 <= 4])

# %% [markdown]
# Along any trajectory, a function $g$ of the state changes by the integral of its rate. That is
# Liouville's equation, and it is linear in $\mu$. We keep it for monomials up to some degree.


# %%
def least_time(degree):
    liouville = [
        sp.Eq(mu(y * g.diff(x) + u * g.diff(y)), g.subs({x: 0, y: 0}) - g.subs({x: 1, y: 1}))
        for g in sorted(sp.itermonomials([x, y], degree, 1), key=sp.default_sort_key)
    ]
    return pm.MomentProblem(minimize=mu(1), subject_to=liouville)


least_time(2)

# %% [markdown]
# Every trajectory gives such a measure, so the least mass is a lower bound on the time. The best
# plan brakes for 2, coasts for ½ and pushes for 1.

# %%
degrees = [2, 4, 6, 8]
results = [least_time(degree).solve() for degree in degrees]
plt.plot(degrees, [result.bound for result in results], "o-", label="safe bound")
plt.axhline(3.5, color="black", linestyle="--", label="the least time")
plt.gca().set(xlabel="degree", ylabel="time", xticks=degrees)
plt.legend()
plt.show()

# %% [markdown]
# ## Exercise
#
# The cart never nears the circle $x^2 + y^2 = 4$. Why is that in the support?
#
# ## Answer
#
# On an open set a vanishing mass can run off to infinity, and meet the high moments' equations for
# free. The bounds are then far weaker, and not safe.

# %%
assert results[-1].bound_is_safe and 3.4 < results[-1].bound <= 3.5
