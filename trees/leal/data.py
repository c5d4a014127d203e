"""Table 1 of the paper: ProtecT's first round, Iguchi's autopsy series (2008), and ONS incidence (incidence.csv)."""

import csv
from pathlib import Path

BANDS = (50, 55, 60, 65)
TESTED = dict(zip(BANDS, (20_761, 23_943, 19_558, 14_899), strict=True))
# By PSA cut-off in ng/ml, then by band.
DETECTED = {3: (288, 659, 978, 1065), 4: (178, 435, 687, 779)}
RAISED = {3: (886, 1955, 2763, 2936), 4: (437, 1085, 1620, 1842)}
BIOPSIED = (799, 1765, 2444, 2544)
AUTOPSY_BIOPSY = (16, 27)
AUTOPSY_RAISED = {3: (30, 57), 4: (27, 57)}

with Path(__file__).with_name("incidence.csv").open() as file:
    # By year and first age of the band: cases and men.
    INCIDENCE = {(int(r["year"]), int(r["age"][:2])): (int(r["cases"]), int(r["men"])) for r in csv.DictReader(file)}


def ages(band: int) -> str:
    return "85+" if band == 85 else f"{band}-{band + 4}"
