"""The controllers of the two linear plants, with each tick solved exactly as an LP."""

import numpy as np
from scipy.optimize import linprog

from firmware_sim import Battery, TwoMass
from firmware_sim.plant import plan_limits
from firmware_sim.world import World


def _terms(plant, state, tick):
    """The cost of a plan as a sum of maxima. Each piece is a row [slopes, constant]."""
    n, terms, peaks = plant.horizon, [], []
    unit, one = np.eye(n + 1), np.eye(n + 1)[n]
    affine = np.outer(state, one)
    for k in range(n):
        _, by_state, by_input = plant.advance(np.zeros(len(state)), np.zeros(1), tick + k)
        affine = by_state @ affine + np.outer(by_input, unit[k])
        if isinstance(plant, TwoMass):
            sizes = [
                plant.weight(k) * affine[0],
                plant.weight(k) * affine[2],
                plant.effort * unit[k],
            ]
            terms += [[size, -size] for size in sizes]
            peaks += [plant.peak_weight * affine[2], -plant.peak_weight * affine[2]]
        else:
            assert isinstance(plant, Battery)
            grid = plant.load(tick + k) * one - unit[k]
            outside = [0 * one, -affine[0], affine[0] - plant.capacity * one]
            terms += [[plant.price(tick + k) * grid], [plant.wear * unit[k], -plant.wear * unit[k]]]
            terms.append([plant.penalty * piece for piece in outside])
            peaks.append(plant.peak_charge * grid)
    return [*terms, peaks]


def best_plan(plant, state, tick, previous):
    """The optimal plan and its cost."""
    terms, n, limits = _terms(plant, state, tick), plant.horizon, plan_limits(plant, previous)
    pieces = np.array([piece for term in terms for piece in term])
    owners = np.repeat(np.eye(len(terms)), [len(term) for term in terms], axis=0)
    rows, sides = np.hstack([pieces[:, :n], -owners]), -pieces[:, n]
    if "constraints" in limits:
        changes = np.pad(limits["constraints"][0], [(0, 0), (0, len(terms))])
        rows = np.vstack([rows, changes, -changes])
        sides = np.append(sides, np.full(2 * len(changes), plant.max_change))
    bounds = [*zip(limits["lower"], limits["upper"], strict=True), *[(None, None)] * len(terms)]
    lp = linprog(np.append(np.zeros(n), np.ones(len(terms))), rows, sides, bounds=bounds)
    return lp.x[:n], lp.fun


def exact_loop(plant, ticks):
    """The closed-loop cost, and each tick's state, previous input and optimum."""
    world, problems = World(plant), []
    for tick in range(ticks):
        plan, optimum = best_plan(plant, world.state, tick, world.input)
        problems.append((world.state, world.input, optimum))
        world.advance(plan[:1])
    return world.cost, problems
