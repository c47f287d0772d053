# %% [markdown]
# # 7. Sparsity
#
# At order 2, a hundred variables give a moment matrix of 5,151 rows, which is out of reach. But in
# most large problems each variable meets only a few others.

# %%
import sympy as sp

import polymoment as pm


def ring(size):
    x = sp.symbols(f"x:{size}")
    objective = sum(v**4 - v**2 + v / 4 for v in x) + sum(x[i] * x[i - 1] for i in range(size))
    return pm.Problem(minimize=objective, subject_to=[v**2 <= 2 for v in x])


# %% [markdown]
# **Correlative sparsity** joins the variables that share a term or a constraint, adds chords until
# no long cycle is left without one, and gives each clique a small moment matrix. Where cliques
# overlap, they share moments.

# %%
pm.plots.sparsity(pm.relax(ring(7), order=2, sparsity="correlative"))

# %% [markdown]
# **Term sparsity** looks at monomials. It keeps an entry of the moment matrix only if that moment
# is a term of the problem or a square, and again adds chords and takes cliques.

# %%
pm.plots.blocks(pm.relax(ring(5), order=2, sparsity="term"))

# %% [markdown]
# Both ask less of the moments, so the bound stays true and may get weaker. Here correlative
# sparsity loses nothing, and term sparsity half a percent.

# %%
kinds = [{"sparsity": kind} for kind in ("dense", "correlative", "term", "both")]
pm.hierarchy(ring(8), [2], kinds)

# %% [markdown]
# ## Exercise
#
# How large are the blocks of a ring of 100 variables, with correlative sparsity at order 2?
#
# ## Answer
#
# Chords cut any ring into triangles, so the blocks have $\binom{3+2}{2} = 10$ rows whatever its
# size. Only their number grows.

# %%
relaxation = pm.relax(ring(100), order=2, sparsity="correlative")
assert max(relaxation.block_sizes) == 10
relaxation.solve()
