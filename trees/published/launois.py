"""Launois's Tables 8 to 12 and 15 to 24."""

from typing import Any

import pandas as pd

import dgraph as dg

from ..launois import model
from ._tables import beside

PROGRAMMES = model.strategies[1:]
TABLE_15 = {
    "n3": (24_952, 24_952, 24_952, 57_937, 68_194, 57_937),
    "n4": (4249, 24_952, 0, 9786, 11_272, 0),
    "n5": (922, 0, 0, 2142, 2528, 0),
    "n6": (3447, 11_937, 16_150, 7919, 9066, 57_937),
    "n7": (902, 1037, 1264, 1995, 2046, 2841),
}
TABLE_16 = (16_560_825, 32_025_429, 30_143_646, 39_407_034, 42_369_276, 83_487_834)
TABLE_19 = {"Pr1": 18_360, "Pr4": 20_902, "Pr6": 52_104}
# By prevalence: the ratios of Pr1, Pr4 and Pr6. None is printed as dominated.
TABLE_20 = {
    0.0013: (396_478, 458_201, 1_224_660),
    0.009: (57_857, 66_403, 175_694),
    0.036: (15_258, 17_104, 42_057),
    0.085: (7305, 8127, 17_479),
    0.11: (5955, 6609, 13_104),
    0.24: (3409, 3707, 5182),
    0.29: (3042, 3287, 4027),
    0.30: (2983, 3145, 3842),
    0.40: (None, None, 2605),
}
TABLE_24 = dict(zip(TABLE_20, (1_264_984, 182_317, 46_823, 22_058, 17_729, 9756, 8594, 8407, 7059), strict=True))

# Table 8: Perrin's series, by the results of DRE and then ultrasound.
PERRIN = dg.PairedTests(ill={"++": 57, "+-": 2, "-+": 8, "--": 16}, well={"++": 41, "+-": 15, "-+": 127, "--": 215})
# Tables 21 and 7: the men whom Teillac biopsied.
TEILLAC_DRE, TEILLAC_PSA = dg.TwoByTwo(tp=8, fp=18, fn=11, tn=56), dg.TwoByTwo(tp=18, fp=42, fn=1, tn=32)


def accuracy() -> pd.DataFrame:
    """Tables 8 to 13, 21 and 23, from their counts."""
    corrected = TEILLAC_DRE.corrected(positives=33, negatives=556)
    # The paper does not print how many men had a raised PSA, so PSA's corrected accuracy is taken as printed.
    psa_corrected = dg.Accuracy(0.676, 0.889)
    tests = {
        "DRE (Tables 9, 13)": (0.710, 0.859, PERRIN.first().accuracy),
        "Ultrasound (Tables 11a, 12a)": (0.783, 230 / 398, PERRIN.second().accuracy),
        "Ultrasound after a positive DRE (11b, 12b, 13)": (0.966, 0.267, PERRIN.second(after="+").accuracy),
        "Ultrasound after a negative DRE (11b, 12b, 13)": (0.335, 0.628, PERRIN.second(after="-").accuracy),
        "DRE, naive (Table 23)": (0.428, 0.757, TEILLAC_DRE.accuracy),
        "PSA, naive (Table 23)": (0.947, 0.432, TEILLAC_PSA.accuracy),
        "DRE or PSA, naive (Table 23)": (0.969, 0.326, TEILLAC_DRE.accuracy.in_parallel(TEILLAC_PSA.accuracy)),
        "DRE, corrected (Table 21)": (0.099, 0.953, corrected),
        "DRE or PSA, corrected (Table 23)": (0.708, 0.847, corrected.in_parallel(psa_corrected)),
    }
    rows: dict[str, tuple[float, float]] = {}
    for name, (sensitivity, specificity, ours) in tests.items():
        rows |= {
            f"{name}: sensitivity": (sensitivity, ours.sensitivity),
            f"{name}: specificity": (specificity, ours.specificity),
        }
    both = PERRIN.first().accuracy.in_series(PERRIN.second(after="+").accuracy)
    rows["PPV of DRE (Table 10)"] = (0.51, PERRIN.first().accuracy.ppv(83 / 481))
    rows["PPV of DRE and ultrasound (Table 10)"] = (0.58, both.ppv(83 / 481))
    return beside(rows)


def table_20(prevalence: float) -> list[float]:
    """The paper's ratios: each of Pr1, Pr4 and Pr6 against the one before, whether or not it is on the frontier."""
    steps = dg.evaluate(model, {"p": prevalence}).loc[["Pr0", "Pr1", "Pr4", "Pr6"]].diff().dropna()
    return list(steps["cost"] / steps["n7"])


def table_24(prevalence: float) -> float:
    """Pr6's cost per cancer, with the accuracies corrected for work-up bias."""
    return dg.cea(model, {**model.scenarios["work-up-bias"], "p": prevalence}).loc["Pr6", "average_ratio"]


def comparison() -> dict[str, Any]:
    ours, icers = dg.evaluate(model) * model.per, dg.cea(model)["icer"]
    printed = {**TABLE_15, "cost": TABLE_16}
    volumes = {
        f"{j}: {model.labels[o]}": (printed[o][i], ours.loc[j, o]) for i, j in enumerate(PROGRAMMES) for o in printed
    }
    by_prevalence = {
        f"{p:.2%}: {j}": (cell, own)
        for p, cells in TABLE_20.items()
        for j, cell, own in zip(TABLE_19, cells, table_20(p), strict=True)
        if cell
    }
    return {
        "Tables 15 and 16. Volumes and costs per 100,000; the paper rounds the volumes before pricing them": beside(
            volumes
        ),
        "Table 19. Francs per further cancer found": beside({j: (ratio, icers[j]) for j, ratio in TABLE_19.items()}),
        "Table 20. By prevalence; the paper's 3,145 is Pr3's ratio, and its 2,605 is Pr6's average ratio": beside(
            by_prevalence
        ),
        "Table 24. Pr6 corrected for work-up bias": beside(
            {f"{p:.2%}": (cell, table_24(p)) for p, cell in TABLE_24.items()}, "prevalence"
        ),
        "Test accuracy. From the counts": accuracy(),
    }


def figures(style: Any = "colour") -> dict[str, Any]:
    return {"Programme 1. The paper's Figure 2": dg.diagram(model, "Pr1", style=style)}
