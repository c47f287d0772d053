"""A check of a dispatch that shares no code with the model. It reads only the case's fields."""

import numpy as np
from numpy.polynomial.polynomial import polyval

SLACK = 1e-4


def audit(case, dispatch):
    """Recompute water, power and cost from the flows. Gives the least head of a running plant."""
    count = len(case.scenarios)
    weights = [1 / count if s.probability is None else s.probability for s in case.scenarios]
    inflows = [incremental(case, scenario) for scenario in case.scenarios]
    first = {
        p.name: np.average([r[p.name][0] for r in inflows], weights=weights) for p in case.plants
    }
    costs, heads, named = [], [], {scenario.name: scenario for scenario in dispatch.scenarios}
    for given, inflow, scenario in zip(case.scenarios, inflows, dispatch.scenarios, strict=True):
        assert decisions(scenario, 1) == decisions(dispatch.scenarios[0], 1)
        if given.follows:
            assert decisions(scenario, given.until) == decisions(named[given.follows], given.until)
        cost = audit_grid(case, scenario) + future_cost(case, scenario.plants)
        for plant in case.plants:
            own = np.r_[first[plant.name], inflow[plant.name][1:]]
            heads.append(audit_plant(case, plant, own, scenario.plants))
            cost += breach_cost(case, plant, scenario.plants[plant.name])
        costs.append(cost)
    expected = np.dot(weights, costs)
    paths = list(zip(inflows, weights, costs, strict=True))
    reported = dispatch.cost, dispatch.expected_cost, *(s.cost for s in dispatch.scenarios)
    true = nested_cvar(case, paths, 1) if case.risk else expected, expected, *costs
    count = 1 if dispatch.expected_cost is None else None  # as in the first release's results
    np.testing.assert_allclose(reported[:count], true[:count], rtol=1e-9, atol=1e-9)
    assert dispatch.bound <= dispatch.cost
    return min(heads)


def decisions(scenario, periods):
    plants = [series for p in scenario.plants.values() for series in (p.turbined, p.spilled)]
    return [s[:periods] for s in (*plants, *scenario.thermal.values(), *scenario.links.values())]


def future_cost(case, plants):
    left = {name: plant.volume[-1] for name, plant in plants.items()}
    cuts = [c.constant + sum(s * left[n] for n, s in c.slopes.items()) for c in case.cuts]
    return max(cuts or [0]) + sum(
        p.final_value * (p.volume_initial - left[p.name]) for p in case.plants
    )


def nested_cvar(case, paths, t):
    """Of (inflows, probability, cost), for trees whose branches all differ in their inflows."""
    if t == case.periods:
        return paths[0][2]
    branches = {}
    for path in paths:
        branches.setdefault(tuple(flows[t] for flows in path[0].values()), []).append(path)
    values = np.array([nested_cvar(case, branch, t + 1) for branch in branches.values()])
    chances = np.array([sum(path[1] for path in branch) for branch in branches.values()])
    chances /= chances.sum()
    alpha, weight = (
        np.broadcast_to(x, case.periods)[t] for x in (case.risk.alpha, case.risk.lambda_)
    )
    cvar = min(v + chances @ (values - v).clip(0) / alpha for v in values)
    return (1 - weight) * chances @ values + weight * cvar


def incremental(case, scenario):
    if scenario.natural_inflow is None:
        return scenario.incremental_inflow
    total = {name: np.array(flows) for name, flows in scenario.natural_inflow.items()}
    return {
        n: total[n] - sum(total[p.name] for p in case.plants if p.downstream == n) for n in total
    }


def level(curve, x):
    """Of one polynomial, or of one for each period."""
    if np.isscalar(curve[0]):
        return polyval(x, curve)
    return np.array([polyval(each, own) for each, own in zip(x, curve, strict=True)])


def within(values, low, high, what):
    values, high = np.array(values), np.inf if high is None else np.array(high)
    assert (values >= np.array(low) - SLACK).all() and (values <= high + SLACK).all(), what


def same(values, expected, what):
    within(values, expected, expected, what)


def audit_plant(case, plant, inflow, plants):
    found, name = plants[plant.name], plant.name
    hm3 = np.array(case.horizon.hours) * {"m3/s": 0.0036, "hm3/h": 1}[case.flow_unit]
    outflow = {n: np.add(p.turbined, p.spilled) for n, p in plants.items()}
    arriving = inflow + sum(outflow[p.name] for p in case.plants if p.downstream == name)
    volume = np.r_[plant.volume_initial, found.volume]
    mean = (volume[1:] + volume[:-1]) / 2
    evaporated = np.array(plant.evaporation) / 1000 * polyval(mean, plant.area or [0])
    withdrawn = np.array(plant.withdrawal) - (found.withdrawal_shortfall or 0)
    same(
        np.diff(volume), hm3 * (arriving - outflow[name] - withdrawn) - evaporated, f"{name}: water"
    )
    same(found.evaporated or 0, evaporated, f"{name}: evaporation")
    within(found.volume, plant.volume_min, plant.volume_max, f"{name}: volume")
    within(volume[-1], plant.volume_final or 0, None, f"{name}: final volume")
    within(found.turbined, plant.turbined_min, plant.turbined_max, f"{name}: turbined")
    within(found.spilled, 0, plant.spill_max, f"{name}: spill")
    within(
        outflow[name] + (found.outflow_shortfall or 0), plant.outflow_min, None, f"{name}: outflow"
    )
    within(
        found.withdrawal_shortfall or 0, 0, np.maximum(plant.withdrawal, 0), f"{name}: withdrawal"
    )
    within(found.outflow_shortfall or 0, 0, plant.outflow_min, f"{name}: outflow shortfall")
    below = level(
        plant.tailrace, outflow[name] if plant.spill_raises_tailrace else np.array(found.turbined)
    )
    head = level(plant.forebay, mean) - below - plant.head_loss
    same(found.power, np.array(plant.productivity) * found.turbined * head, f"{name}: power")
    within(found.power, plant.power_min, plant.power_max, f"{name}: power limits")
    return head.min() if np.any(plant.power_max) else np.inf


def breach_cost(case, plant, found):
    hm3 = np.array(case.horizon.hours) * {"m3/s": 0.0036, "hm3/h": 1}[case.flow_unit]
    pairs = (
        (found.outflow_shortfall, plant.outflow_penalty),
        (found.withdrawal_shortfall, plant.withdrawal_penalty),
    )
    assert all(price is not None for short, price in pairs if short), f"{plant.name}: no price"
    return sum(hm3 @ np.multiply(short, price) for short, price in pairs if short)


def audit_grid(case, scenario):
    """Gives the cost of fuel and deficit."""
    hours, cost = np.array(case.horizon.hours), 0
    supply = {name: np.zeros(len(hours)) for name in [s.name for s in case.subsystems] or [None]}
    for plant in case.plants:
        supply[plant.subsystem] += scenario.plants[plant.name].power
    for unit in case.thermals:
        power = np.array(scenario.thermal[unit.name])
        within(power, unit.power_min, unit.power_max, f"{unit.name}: power")
        supply[unit.subsystem] += power
        cost += hours @ level(unit.cost, power)
    for link in case.links:
        flow = scenario.links[f"{link.source} -> {link.target}"]
        within(flow, -np.array(link.reverse_max), link.flow_max, f"{link.source}: link")
        supply[link.source] -= flow
        supply[link.target] += flow
    regions = [] if case.subsystems else [(None, case.horizon, scenario.deficit)]
    for subsystem in case.subsystems:
        found = scenario.subsystems[subsystem.name]
        within(found.other_generation, 0, subsystem.other_generation, f"{subsystem.name}: other")
        supply[subsystem.name] += found.other_generation
        regions.append((subsystem.name, subsystem, found.deficit))
    for name, region, deficit in regions:
        price = case.horizon.deficit_cost if region.deficit_cost is None else region.deficit_cost
        within(deficit, 0, 0 if price is None else region.demand, f"{name}: deficit")
        same(supply[name] + deficit, region.demand, f"{name}: demand")
        cost += hours @ np.multiply(deficit, price or 0)
    return cost
