"""Random models as plain data, with a deliberately naive evaluator in mpmath that shares no code with dgraph."""

import random

import mpmath
import sympy

import dgraph as dg

NAMES = ["a", "b", "c", "d"]


class Symbols:
    exp, minimum = sympy.exp, sympy.Min

    def __init__(self):
        self.v, self.t, self.k = {name: sympy.Symbol(name) for name in [*NAMES, "r"]}, dg.cycle, dg.dwell

    def due(self, every):
        return dg.schedule(dg.cycle, every=every, start=0)


class Numbers:
    exp, minimum = mpmath.exp, min

    def __init__(self, v, t=0, k=0):
        self.v, self.t, self.k = v, t, k

    def due(self, every):
        return int(self.t % every == 0)


def share(rng, clocks=""):
    """A function of the parameters within [0, 1]. `clocks` may hold t (cycle), k (dwell) and s (schedules)."""
    x, y, number = rng.choice(NAMES), rng.choice(NAMES), rng.randint(1, 9) / 10
    kinds = [
        lambda e: e.v[x],
        lambda e: 1 - e.v[x],
        lambda e: e.v[x] * e.v[y],
        lambda e: number,
        lambda e: e.v[x] / (1 + e.v[y]),
    ]
    kinds += [lambda e: 1 - type(e).exp(-e.v[x])]
    kinds += [lambda e: e.v[x] / (1 + e.v[y] * e.t)] * 3 * ("t" in clocks)
    kinds += [lambda e: e.v[x] ** (1 + e.k), lambda e: type(e).exp(-e.v[y] * e.k - e.v[x])] * 2 * ("k" in clocks)
    kinds += [lambda e: e.v[x] / (1 + e.t - e.k)] * 2 * (clocks == "tk")
    kinds += [lambda e: e.v[x] * e.due(2), lambda e: e.due(3), lambda e: 1 - e.v[x] * e.due(3)] * 3 * ("s" in clocks)
    return rng.choice(kinds)


def scaled(function, factor):
    return lambda e: factor * function(e)


def amounts(rng, clocks=""):
    return {o: scaled(share(rng, clocks), rng.randint(1, 50)) for o in ("cost", "gain") if rng.random() < 0.6}


def fan(rng, targets, clocks=""):
    """Branches whose last takes the rest."""
    part = {1: 1, 2: 0.5}.get(len(targets), 0.25)
    return [(scaled(share(rng, clocks), part), target) for target in targets[:-1]] + [(None, targets[-1])]


def weighted(branches, e):
    known = [p(e) for p, _ in branches[:-1]]
    return zip([*known, 1 - sum(known)], (target for _, target in branches), strict=True)


def values(rng):
    return {name: round(rng.uniform(0.1, 0.9), 3) for name in NAMES} | {"r": 0.03}


def params_of(at):
    params = dg.Params()
    for name, number in at.items():
        params.add(name, number)
    return params


def _node(kind, paid, branches, child):
    e = Symbols()
    outcomes = {o: f(e) for o, f in paid.items()}
    return kind({str(i): (dg.REST if p is None else p(e), child(t)) for i, (p, t) in enumerate(branches)}, **outcomes)


def tree(seed):
    """A model, and a function from values to its outcomes. Later nodes reuse earlier ones."""
    rng, nodes = random.Random(seed), []
    for index in range(rng.randint(3, 9)):
        children = [rng.randrange(index) for _ in range(rng.randint(1, 3))] if index > 1 else []
        nodes.append((amounts(rng), fan(rng, children) if children else []))
    built = []
    for paid, branches in nodes:
        built.append(
            _node(
                lambda b, **o: dg.chance("Node", b, **o) if b else dg.leaf("End", **o),
                paid,
                branches,
                built.__getitem__,
            )
        )

    def naive(v, outcome, index=-1):
        paid, branches = nodes[index]
        e = Numbers(v)
        return paid.get(outcome, lambda _: 0)(e) + sum(
            p * naive(v, outcome, t) for p, t in (weighted(branches, e) if branches else ())
        )

    return dg.Model(built[-1], params_of(values(rng)), outcomes=["cost", "gain"]), naive


def chain(seed, clocks="", endless=False, forward_only=False, above=lambda chain: chain, **objective):
    """As `tree`. The last state absorbs; moves go through a chance node with outcomes.

    `above` puts a tree over the chain, of which the naive function knows nothing.
    """
    rng = random.Random(seed)
    size = rng.randint(2, 4 if not clocks else 5)
    cycles, length = None if endless else rng.choice([1, 2, 3, 6, 11]), rng.choice([1, 0.5, 2])
    rule, weigh_moves = rng.choice(["start", "end", "trapezoid", "simpson"]), rng.random() < 0.3
    states = []
    for s in range(size - 1):
        others = range(s if forward_only else 0, size)
        inner = (amounts(rng, clocks), fan(rng, [rng.choice(others), s], clocks))
        states.append(
            (
                amounts(rng, clocks),
                [(lambda e: 0.25, size - 1), *fan(rng, [rng.choice(others), inner, s], clocks)],
                rng.choice([None, 2]) if not endless else 2,
            )
        )
    start = fan(rng, [0, rng.randrange(size)])

    def child(target):
        return (
            dg.goto(f"S{target}")
            if isinstance(target, int)
            else _node(lambda b, **o: dg.chance("Event", b, **o), *target, child)
        )

    declared = {
        f"S{s}": _node(lambda b, cap=cap, **o: dg.state(b, max_dwell=cap, **o), paid, moves, child)
        for s, (paid, moves, cap) in enumerate(states)
    }
    shares = {}
    for p, s in weighted(start, Symbols()):
        shares[f"S{s}"] = shares.get(f"S{s}", 0) + p
    settings = {
        "cycles": cycles,
        "cycle_length": length,
        "count": rule,
        "weight_moves": weigh_moves,
        "discount": {"cost": sympy.Symbol("r")},
    }
    root = dg.markov("Chain", {**declared, f"S{size - 1}": dg.state()}, start=shares, **settings)

    def naive(v, outcome):
        rows = cycles or 400
        w, row, total = _weights(rule, rows), {}, 0
        for p, s in weighted(start, Numbers(v)):
            row[s, 0] = row.get((s, 0), 0) + p
        factor = (1 + v["r"] * (outcome == "cost")) ** -mpmath.mpf(length)
        for t in range(rows + 1):
            following = {}
            for (s, k), mass in row.items():
                if s == size - 1:
                    continue
                e, (paid, moves, cap) = Numbers(v, t, k), states[s]
                total += mass * paid.get(outcome, lambda _: 0)(e) * length * w[t] * factor**t
                flows = [(mass * p, target) for p, target in weighted(moves, e)] if t < rows else []
                for flow, target in flows:
                    if isinstance(target, int):
                        place = (target, min(k + 1, cap or rows) if target == s else 0)
                        following[place] = following.get(place, 0) + flow
                    else:
                        total += (
                            flow
                            * target[0].get(outcome, lambda _: 0)(e)
                            * factor ** (t + 1)
                            * (w[t + 1] if weigh_moves else 1)
                        )
                        flows += [(flow * p, last) for p, last in weighted(target[1], e)]
            row = following
            if sum(row.values()) < 1e-18:
                break
        return total

    return dg.Model(above(root), params_of(values(rng)), outcomes=["cost", "gain"], **objective), naive


def _weights(rule, n):
    if rule != "simpson" or n == 1:
        first, last = {"start": (1, 0), "end": (0, 1)}.get(rule, (0.5, 0.5))
        return [first, *[1] * (n - 1), last]
    w, even = [mpmath.mpf(0)] * (n + 1), n - 3 * (n % 2)
    for start, panel, divisor in [
        *((s, (1, 4, 1), 3) for s in range(0, even, 2)),
        *[(even, (3, 9, 9, 3), 8)] * (n % 2),
    ]:
        for i, weight in enumerate(panel):
            w[start + i] += mpmath.mpf(weight) / divisor
    return w


def precise(model):
    return {name: mpmath.mpf(number) for name, number in model.values.items()}


@mpmath.workdps(40)
def slope(naive, model, outcome, name):
    """A central difference at 40 digits."""
    at, step = precise(model), mpmath.mpf("1e-12")
    return float(
        (naive(at | {name: at[name] + step}, outcome) - naive(at | {name: at[name] - step}, outcome)) / (2 * step)
    )
