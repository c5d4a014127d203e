"""Six programmes of screening for prostate cancer in France, and none, by cost per cancer found."""

from sympy import Expr

import dgraph as dg

params = dg.Params()
p = params.add("p", 0.03, label="Prevalence", range=(0.0013, 0.4), dist=dg.Beta(18, 582), source="Teillac 1990")


def accuracy(i: str, test: str, a: float, b: float, source: str, counts: tuple[int, ...] = ()) -> tuple:
    """A test's sensitivity a and specificity b (Table 13), uncertain where the paper has its TP, FN, TN, FP."""
    se, sp = (dg.Beta(*counts[:2]), dg.Beta(*counts[2:])) if counts else (None, None)
    return (
        params.add(f"a{i}", a, label=f"Sensitivity of {test}", dist=se, source=source),
        params.add(f"b{i}", b, label=f"Specificity of {test}", dist=sp, source=source),
    )


def price(name: str, act: str, francs: float) -> Expr:
    return params.add(name, francs, label=f"Cost of {act}", unit="FF", source="Launois 1992, Table 14")


a0, b0 = accuracy("0", "the GP's DRE", 0.428, 0.756, "Teillac 1990", (8, 11, 56, 18))
a1, b1 = accuracy("1", "the first PSA", 0.947, 0.432, "Teillac 1990", (18, 1, 32, 42))
a2, b2 = accuracy("2", "DRE and PSA together", 0.971, 0.327, "Teillac 1990")
a3, b3 = accuracy("3", "the specialist's DRE", 0.710, 0.859, "Perrin 1989", (59, 24, 342, 56))
a4, b4 = accuracy("4", "ultrasound after a positive DRE", 0.966, 0.267, "Perrin 1989", (57, 2, 15, 41))
a4n, b4n = accuracy("4n", "ultrasound after a negative DRE", 0.335, 0.628, "Perrin 1989", (8, 16, 215, 127))
a5, b5 = accuracy("5", "the second PSA", 0.676, 0.889, "Teillac 1990, corrected")
a6 = params.add("a6", 1, label="Sensitivity of biopsy", source="Launois 1992, 1.4.3", basis="assumed")
c_gp, c_sp = price("c_gp", "a GP visit", 85), price("c_sp", "a specialist visit", 125)
c_us, c_psa, c_bx = price("c_us", "ultrasound", 360), price("c_psa", "PSA", 123), price("c_bx", "biopsy", 957)


def pathways(cancer: bool) -> dict[str, dg.Node]:
    """What each programme does with a man who has cancer, or with one who has none."""

    def test(name: str, a: Expr, b: Expr, plus: dg.Node, minus: dg.Node, **paid: Expr) -> dg.Node:
        return dg.chance(name, {"positive": (a if cancer else 1 - b, plus), "negative": (dg.REST, minus)}, **paid)

    def specialist(plus: dg.Node, minus: dg.Node) -> dg.Node:
        return test("Specialist's DRE", a3, b3, plus, minus, n3=1, cost=c_sp)

    follow_up = dg.leaf("Follow-up")
    biopsy = dg.leaf("Biopsy", n6=1, n7=a6 if cancer else 0, cost=c_bx)
    second_psa = test("Second PSA", a5, b5, biopsy, follow_up, n5=1, cost=c_psa)
    work_up = specialist(test("Ultrasound", a4, b4, biopsy, second_psa, n4=1, cost=c_us), follow_up)
    always_scan = specialist(
        test("Ultrasound", a4, b4, biopsy, biopsy, n4=1, cost=c_us),
        test("Ultrasound", a4n, b4n, biopsy, follow_up, n4=1, cost=c_us),
    )
    always_psa = specialist(
        test("PSA", a1, b1, biopsy, biopsy, cost=c_psa), test("PSA", a1, b1, biopsy, follow_up, cost=c_psa)
    )
    return {
        "Pr1": test("GP's DRE", a0, b0, work_up, follow_up, cost=c_gp),
        "Pr2": test("GP's DRE", a0, b0, always_scan, follow_up, cost=c_gp),
        "Pr3": test("GP's DRE", a0, b0, always_psa, follow_up, cost=c_gp),
        "Pr4": test("First PSA", a1, b1, work_up, follow_up, cost=c_gp + c_psa),
        "Pr5": test("DRE and PSA", a2, b2, work_up, follow_up, cost=c_gp + c_psa),
        "Pr6": test("First PSA", a1, b1, specialist(biopsy, biopsy), follow_up, cost=c_gp + c_psa),
    }


ill, well = pathways(cancer=True), pathways(cancer=False)
programmes = {j: dg.chance("Disease", {"cancer": (p, ill[j]), "no cancer": (dg.REST, well[j])}) for j in ill}
table_23 = {"a0": 0.100, "b0": 0.950, "a1": 0.676, "b1": 0.889, "a2": 0.708, "b2": 0.847}

model = dg.Model(
    dg.decision("Programme", {"Pr0": dg.leaf("No screening"), **programmes}),
    params,
    cost="cost",
    effect="n7",
    outcomes={
        "n3": "Specialist visits",
        "n4": "Ultrasounds",
        "n5": "Second PSAs",
        "n6": "Biopsies",
        "n7": "Cancers found",
        "cost": "Cost (FF)",
    },
    # The text has the biopsy miss 30% of cancers, but Table 24 follows only if it finds 30%.
    scenarios={"work-up-bias": {**table_23, "a6": 0.3}},
    per=100_000,
    title="Launois: six prostate screening programmes",
    source="Launois R. In: Zweifel and Frech (eds), Health Economics Worldwide. Kluwer 1992, 81-108",
)
