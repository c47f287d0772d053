# %% [markdown]
# # 9. A Lyapunov function and its region
#
# Run backwards, Van der Pol's oscillator has a stable origin inside an unstable cycle. Which starts
# are sure to come home?

# %%
import matplotlib.pyplot as plt
import numpy as np
import sympy as sp

import polymoment as pm

x, y, level = sp.symbols("x y level")
flow = {x: -y, y: x + (x**2 - 1) * y}


def rate(function):
    return sum(function.diff(v) * speed for v, speed in flow.items())


# %% [markdown]
# We want a $V$ that is positive, and falls along the flow, near the origin. Both demands are linear
# in its coefficients. With sums of squares in place of "nonnegative", finding $V$ is one SDP.

# %%
unknown, size = pm.unknown_polynomial("v", [x, y], degree=4, least_degree=2), x**2 + y**2
demands = [pm.nonnegative(unknown - size), pm.nonnegative(-rate(unknown) - size, on=[size <= 2])]
mean = pm.Lebesgue.ball([x, y])(unknown)  # any multiple of V would do, so keep it small
found = pm.SOSProgram(variables=[x, y], minimize=mean, subject_to=demands).solve()
V = found[unknown]
found

# %% [markdown]
# The set $V < \ell$ is a region of attraction if $V$ stands still nowhere in it but at the origin.
# So we ask for the largest $\ell$ with $(V - \ell)\,|x|^2 \geq 0$ wherever $\dot V = 0$.

# %%
outside = pm.nonnegative((V - level) * size, on=[sp.Eq(rate(V), 0)])
region = pm.SOSProgram(variables=[x, y], maximize=level, subject_to=[outside]).solve()
region

# %%
grid = np.meshgrid(*[np.linspace(-3, 3, 201)] * 2)
energy, *speeds = sp.lambdify([x, y], [V, *flow.values()])(*grid)
_, ax = plt.subplots()
ax.streamplot(*grid, *speeds, color="0.6", linewidth=0.6, density=1.3)
ax.contourf(*grid, energy, [0, region.value], colors="C0", alpha=0.4)
ax.set(aspect="equal", xlabel="x", ylabel="y", title="Every start in the shaded set comes home")
plt.show()

# %% [markdown]
# ## Exercise
#
# Why not choose $V$ and $\ell$ in one program?
#
# ## Answer
#
# The set $\dot V = 0$ would depend on the unknowns, so they would multiply the certificate's own.
# That is no SDP. Fix each side in turn, and solve for the other. One number yields to bisection.

# %%
try:
    pm.SOSProgram(variables=[x, y], subject_to=[pm.nonnegative(-rate(unknown) - level * unknown)])
except pm.InputError as error:
    refusal = str(error)
assert "bisection" in refusal
print(refusal)
