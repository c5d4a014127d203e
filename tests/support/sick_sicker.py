"""The time-dependent Sick-Sicker models of Alarid-Escudero et al., Medical Decision Making 2023;43(1):21-41."""

import dgraph as dg
from dgraph.trees import sick_sicker as base

# The printed article's weights, which have Simpson's 4/3 and 2/3 the wrong way round.
ARTICLE = [1 / 3, *(2 / 3 if row % 2 else 4 / 3 for row in range(1, 75)), 1 / 3]


def constant(count):
    graph = base.model.graph.copy()
    for _, attributes in graph.nodes(data=True):
        if attributes["kind"] == "markov":
            attributes["count"] = count
    return dg.Model.from_graph(graph, base.model.params, **base.model.settings)


def by_age(mortality, count, tunnels=False):
    params = base.params.revised({"r_HD": {"dist": None}, **({"r_S1S2": {"dist": None}} if tunnels else {})})
    du = params.add("du_HS1", 0.01, dist=dg.Beta(11, 1088))
    c_onset = params.add("c_HS1", 1000, dist=dg.Gamma(shape=25, scale=40))
    c_death = params.add("c_D", 2000, dist=dg.Gamma(shape=100, scale=20))
    worsening = base.r_S1S2
    if tunnels:
        scale = params.add("scale", 0.08, dist=dg.LogNormal.from_moments(0.08, 0.02))
        shape = params.add("shape", 1.1, dist=dg.LogNormal.from_moments(1.1, 0.05))
        params.correlate([scale, shape], 0.5)
        worsening = (scale * (dg.dwell + 1)) ** shape - (scale * dg.dwell) ** shape
    p = dg.rate_to_probability

    def survival(ratio, then):
        dies = (p(mortality(25 + dg.time) * ratio), dg.goto("D", cost=c_death))
        return dg.chance("Survival", {"dies": dies, "lives": (dg.REST, then)})

    def course(a, b):
        drugs = a * base.c_A + b * base.c_B
        onset = {"falls sick": (p(base.r_HS1), dg.goto("S1", cost=c_onset, qaly=-du)), "no": (dg.REST, dg.goto("H"))}
        onward = {
            "recovers": (p(base.r_S1H), dg.goto("H")),
            "worsens": (p(worsening * base.hr_B**b), dg.goto("S2")),
            "stays": (dg.REST, dg.goto("S1")),
        }
        sick = survival(base.hr_S1, dg.chance("Course", onward))
        states = {
            "H": dg.state(survival(1, dg.chance("Onset", onset)), cost=base.c_H, qaly=base.u_H, alive=1),
            "S1": dg.state(sick, cost=base.c_S1 + drugs, qaly=base.u_A if a else base.u_S1, alive=1),
            "S2": dg.state(survival(base.hr_S2, dg.goto("S2")), cost=base.c_S2 + drugs, qaly=base.u_S2, alive=1),
            "D": dg.state(),
        }
        rules = {"cost": count, "qaly": count, "alive": [1] * 76}
        rates = {"cost": 0.03, "qaly": 0.03}
        return dg.markov("Course", states, start="H", cycles=75, discount=rates, count=rules, weight_moves=True)

    options = {"SoC": course(0, 0), "A": course(1, 0), "B": course(0, 1), "AB": course(1, 1)}
    return dg.Model(dg.decision("Treatment", options), params, cost="cost", effect="qaly")
