# %% [markdown]
# # 10. A volume, with and without Stokes
#
# Split Lebesgue's measure on a box into a part $\mu$ that lives on a set $K$, and the rest. The
# most mass that $\mu$ can take is the volume of $K$. Here $K$ is a disc, so we know the answer.

# %%
import matplotlib.pyplot as plt
import sympy as sp

import polymoment as pm

x, y = sp.symbols("x y")
g, truth = sp.Rational(9, 16) - x**2 - y**2, float(sp.pi * 9 / 16)
mu = pm.Measure([x, y], support=[g >= 0])
rest = pm.Measure([x, y], support=[x**2 <= 1, y**2 <= 1], name="nu")
box = pm.Lebesgue.box({x: (-1, 1), y: (-1, 1)})


def monomials(degree):
    return sorted(sp.itermonomials([x, y], degree), key=sp.default_sort_key)


def volume(degree, *more):
    split = [sp.Eq(mu(m) + rest(m), box(m)) for m in monomials(degree)]
    return pm.MomentProblem(maximize=mu(1), subject_to=[*split, *more])


volume(2)

# %% [markdown]
# Only moments up to some degree are matched, so each bound is too large. It falls slowly: the dual
# is a polynomial above the indicator of $K$, and polynomials follow a jump badly.

# %%
volume(8).solve()

# %% [markdown]
# We know more about the true $\mu$. As $g$ vanishes on the edge of $K$, Stokes's theorem says that
# $\int_K \partial (g m) = 0$ for every monomial $m$. Those are linear conditions too.


# %%
def stokes(degree):
    return [sp.Eq(mu((g * m).diff(v)), 0) for m in monomials(degree - 1) for v in (x, y)]


degrees = range(2, 13, 2)
plain = [volume(d).solve().bound for d in degrees]
helped = [volume(d, *stokes(d)).solve().bound for d in degrees]
plt.plot(degrees, plain, "o-", label="moments alone")
plt.plot(degrees, helped, "s-", label="with Stokes")
plt.axhline(truth, color="black", linestyle="--", label="the area")
plt.gca().set(xlabel="degree", ylabel="upper bound")
plt.legend()
plt.show()

# %% [markdown]
# ## Exercise
#
# Where is the polynomial that lies above the indicator, and what is its integral over the box?
#
# ## Answer
#
# It is the dual polynomial of the rest, and its integral is the bound.

# %%
result = volume(8).solve()
assert abs(box(result[rest].dual) - result.bound) < 1e-4
assert truth < helped[-1] < 1.01 * truth < plain[-1]
