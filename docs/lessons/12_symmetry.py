# %% [markdown]
# # 12. Symmetry
#
# If a change of the variables leaves a problem as it is, it takes each solution of the relaxation
# to another. The relaxation is convex, so their average is a solution too. We may therefore ask
# from the start that the moments of an orbit be equal.

# %%
import networkx as nx
import sympy as sp

import polymoment as pm

x, y = sp.symbols("x y")
problem = pm.Problem(minimize=x**4 + y**4 - 4 * x * y, subject_to=[x**2 + y**2 <= 4])
pm.relax(problem, order=2).moment_matrix()

# %% [markdown]
# Swapping $x$ and $y$ makes $y_{20} = y_{02}$, and negating both makes every odd moment zero. Now
# take the basis $1$, $x^2 + y^2$, $xy$, $x^2 - y^2$, $x + y$, $x - y$. Each change keeps or
# negates each of these. Where it keeps one and negates another, their product has the moment zero.
# Only the first three behave alike, so the matrix falls into blocks of 3, 1, 1 and 1.

# %%
folded = pm.relax(problem, order=2, symmetry=[{x: y, y: x}, {x: -x, y: -y}])
print(folded.block_sizes)  # the last three are of the localizing matrix
folded.solve()

# %% [markdown]
# The bound is the same, and the minimizer comes with its orbit. For a larger group there is one
# block for each irreducible representation, as large as the number of times that it occurs. Under
# all permutations those numbers stop growing with the number of variables.

# %%
for size in (4, 10, 20):
    powers = pm.Problem(minimize=sum(v + v**4 for v in sp.symbols(f"x:{size}")))
    print(size, pm.relax(powers, 2).block_sizes, pm.relax(powers, 2, symmetry="auto").block_sizes)

# %% [markdown]
# ## Exercise
#
# Petersen's graph has 120 symmetries, and a cut does not change when its sides are swapped. What
# is left of the order-1 relaxation of its largest cut?
#
# ## Answer
#
# The group tells apart only two kinds of pair, joined and not joined, so two moments are left. No
# representation occurs twice, so every block has size 1: the SDP has become a linear program. Its
# value is 12.5, and the largest cut has 12 edges.

# %%
side = sp.symbols("s:10")
cut = sum((1 - side[i] * side[j]) / 2 for i, j in nx.petersen_graph().edges)
largest = pm.Problem(maximize=cut, subject_to=[sp.Eq(s**2, 1) for s in side])
relaxation = pm.relax(largest, order=1, symmetry="auto")
assert max(relaxation.block_sizes) == 1 and len(relaxation.to_conic().moments) == 3
assert round(relaxation.solve().bound, 4) == 12.5
