"""Time against the number of edges and cycles."""

import dgraph as dg
from tests.benchmarks.timing import report, seconds


def ladder(states, cycles):
    """Each state leads to the next, to itself and to death, at a risk that grows with time."""
    params = dg.Params()
    p, q = params.add("p", 0.3), params.add("q", 0.001)
    dies = q * (1 + dg.time / 1000)
    rungs = {
        f"S{i}": dg.state({f"S{(i + 1) % states}": p, "Dead": dies, f"S{i}": dg.REST}, cost=i, years=1)
        for i in range(states)
    }
    model = dg.Model(dg.markov("Ladder", {**rungs, "Dead": dg.state()}, start="S0", cycles=cycles), params)
    return lambda: dg.evaluate(model)


def main():
    # Each is repeated to last about as long as the largest. A short run would catch the machine's fast spells.
    cases = [(ladder(100, 120), 100), (ladder(1000, 120), 10), (ladder(100, 1200), 10), (ladder(1000, 1200), 1)]
    times = seconds(*(lambda run=run, n=n: [run() for _ in range(n)] for run, n in cases))
    base, wide, long, both = (time / n for time, (_, n) in zip(times, cases, strict=True))
    report("Ten times the states: time", wide / base, f"{base * 1e3:.1f} ms and {wide * 1e3:.0f} ms", at_most=13)
    report("Ten times the cycles: time", long / base, f"{long * 1e3:.0f} ms", at_most=13)
    report("Ten times both: time", both / base, f"{both:.2f} s", at_most=130)
