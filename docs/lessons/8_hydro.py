# %% [markdown]
# # 8. Hydro dispatch: from a 37% gap to a proof
#
# A hydro plant's power is its flow $q$ times its head, and the head rises with the stored volume
# $v$. That product makes the dispatch of a cascade nonconvex. Cicconet and Almeida relaxed a
# four-plant system at order 1, and were left with a gap of 37%.

# %%
import polymoment_hydro as hydro
from polymoment_hydro import paper

case = hydro.load_case("hs4")
hydro.plots.cascade(case)

# %% [markdown]
# A local solver finds a good dispatch, but cannot say how good. Their relaxation is meant to.
# The loads here are not theirs, so the gaps are only similar.

# %%
model = paper.paper_model(case)
cost = paper.local_solution(model).cost
for extras in ([], ["bounds"], ["bounds", "within"]):
    relaxed = paper.relax(model, extras)
    gap = 1 - relaxed.bound / cost
    print(f"gap {gap:4.0%}, {relaxed.optimism():5.0f} MW invented, with {extras}")

# %% [markdown]
# The relaxation invents power: it makes the moment of $q v$ larger than any real dispatch could.
# Products of bounds limit that, but do not stop it.
#
# What stops it is the water balance $v_t - v_{t-1} = r_t - q_t$. Multiply it by the mean volume:
#
# $$q_t \frac{v_t + v_{t-1}}{2} = r_t \frac{v_t + v_{t-1}}{2} - \frac{v_t^2 - v_{t-1}^2}{2}.$$
#
# Summed over the periods, the squares telescope. What the relaxation invents in one period, it must
# give back in another. These products of equalities are part of the textbook hierarchy, and the
# paper leaves them out. With them, wider cliques and a little branching, the gap closes.

# %%
dispatch = hydro.solve(case)
assert dispatch.status == "optimal"
print(f"cost {dispatch.cost:,.0f}, bound {dispatch.bound:,.0f}, gap {dispatch.gap:.4%}")

# %%
hydro.plots.generation(case, dispatch)

# %% [markdown]
# ## Exercise
#
# The paper recovers a dispatch by keeping the relaxation's flows, and letting thermal power make up
# the difference. How much does that cost over the optimum, and why?
#
# ## Answer
#
# Over a tenth more. The relaxation gets high heads for free, so it sees no reason to fill the
# reservoirs first. The optimum burns fuel early on to do just that.

# %%
recovered = paper.recover(relaxed, strategy=1)
assert not recovered.broken
assert recovered.cost > 1.1 * dispatch.cost
print(f"{recovered.cost / dispatch.cost - 1:.0%} over the optimum")
