"""Small models that several tests use."""

import itertools

import dgraph as dg

# Edge case 24: text that must come out as typed.
AWKWARD = [
    "Stage II: treated",
    "<50",
    "<50>",
    "PFS\\OS",
    "A\\N",
    "x\\",
    '"q"',
    "R&D 5%",
    "Età ≥65",
    "=1+1",
    "$a_b$ {c}",
    "_x",
    "&amp;",
]


def declared(**values):
    params = dg.Params()
    return params, *(params.add(name, value) for name, value in values.items())


def coin(p, heads, tails, name="Coin", **paid):
    return dg.chance(name, {"heads": (p, heads), "tails": (dg.REST, tails)}, **paid)


def life(p, name="Life", on_death=None, **settings):
    """Alive or dead, counted at the start of each cycle unless told otherwise."""
    moves = {"dies": (p, dg.goto("Dead", **(on_death or {}))), "Alive": dg.REST}
    states = {"Alive": dg.state(moves, years=1), "Dead": dg.state()}
    return dg.markov(name, states, start="Alive", **{"count": "start", **settings})


def value(model, outcome=None, values=None):
    row = dg.evaluate(model, values).iloc[0]
    return row.iloc[0] if outcome is None else row[outcome]


def options(params=None, settings=None, **payoffs):
    """A decision among leaves, each given as its outcomes."""
    root = dg.decision("Choice", {name: dg.leaf(name, **paid) for name, paid in payoffs.items()})
    return dg.Model(root, params, **(settings or {}))


def shale_gas():
    """Kamiński, Jakubczyk and Szufel, Central European Journal of Operations Research 2018;26:135-159, figure 7."""
    params, gas, se, sp = declared(gas=0.7, se=0.9, sp=0.7)
    price = params.add("price", 50, range=(0, 200))
    test = dg.Accuracy(se, sp)

    def dig(p):
        ends = {"gas": (p, dg.leaf("Gas", payoff=2500)), "none": (dg.REST, dg.leaf("Dry"))}
        return dg.chance("Well", ends, cost=300, payoff=-300)

    def after(name, offer, p):
        return dg.decision(name, {"sell": dg.leaf("Sold", payoff=offer), "dig": dig(p)})

    results = {
        "negative": (dg.REST, after("d2", 600, 1 - test.npv(gas))),
        "positive": (test.apparent_prevalence(gas), after("d3", 1000, test.ppv(gas))),
    }
    root = {
        "sell": dg.leaf("Sold", payoff=800),
        "dig": dig(gas),
        "test": dg.chance("Test", results, cost=price, payoff=-price),
    }
    return dg.Model(dg.decision("d1", root), params, maximize="payoff")


def awkward():
    """Every awkward text as a strategy, a node, a branch, a state, a label and a source."""
    params = dg.Params()
    for i, text in enumerate(AWKWARD):
        params.add(f"p{i}", 0.1, label=text, source=text, dist=dg.Beta(10, 90))
    symbols = [p.symbol for p in params.values()]
    following = dict(itertools.pairwise(AWKWARD))
    states = {
        text: dg.state({following[text]: p, text: dg.REST}, effect=1)
        for text, p in zip(following, symbols, strict=False)
    }
    chain = dg.markov(AWKWARD[3], {**states, AWKWARD[-1]: dg.state()}, start=AWKWARD[0], cycles=3)
    branches = {
        text: dg.chance(
            text,
            {
                text: (p, dg.leaf(text, cost=10 * i**2, effect=i)),
                "rest": (dg.REST, chain if i == 0 else dg.leaf("End")),
            },
        )
        for i, (text, p) in enumerate(zip(AWKWARD, symbols, strict=True))
    }
    labels = {"cost": AWKWARD[7], "effect": AWKWARD[10]}
    return dg.Model(
        dg.decision("Root", branches), params, cost="cost", effect="effect", wtp=50, outcomes=labels, title="<b>R&D</b>"
    )
