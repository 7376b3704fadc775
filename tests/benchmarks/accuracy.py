"""Right, refused and silently wrong, for symqueue and for mpmath, on the table of transform pairs."""

import time
from collections import Counter
from functools import partial

import mpmath
import sympy as sp

import symqueue as sq
from tests.digits import is_right
from tests.pairs import PAIRS, TABLE, s

DIGITS = 30
OUTCOMES = ("right", "refused", "silently wrong")
ROUGHLY = 15  # digits: tells a near miss from a gross one


def by_symqueue(pair):
    try:
        return sq.evaluate(sq.inverse_laplace(pair.transform, s, pair.time), DIGITS)
    except sq.SymqueueError:
        return None


def by_mpmath(method, pair):
    """Any exception, and any NaN, counts as a refusal. Float coefficients are made exact, as ours are."""
    transform = sp.lambdify(s, sp.nsimplify(pair.transform, rational=True), "mpmath")
    with mpmath.workdps(10 * DIGITS):
        point = sp.lambdify([], pair.time, "mpmath")() + mpmath.mpf(0)
    with mpmath.workdps(DIGITS):
        try:
            value = mpmath.invertlaplace(transform, point, method=method)
        except Exception:
            return None
    return None if mpmath.isnan(value) else value


def score(invert):
    """Counts by outcome, right answers by kind, gross errors, and CPU seconds."""
    counts, seconds = Counter(), 0.0
    for pair in PAIRS:
        start = time.process_time()
        value = invert(pair)
        seconds += time.process_time() - start
        reference = pair.reference()
        if value is None:
            counts["refused"] += 1
        elif is_right(value, reference, DIGITS):
            counts.update(["right", pair.kind])
        else:
            counts["silently wrong"] += 1
            # A true zero has no digits, so a miss there is gross only in absolute terms.
            is_near = abs(value) < 10**-ROUGHLY if reference == 0 else is_right(value, reference, ROUGHLY)
            counts["gross"] += not is_near
    return counts, seconds


def main():
    methods = {name: partial(by_mpmath, name) for name in ("talbot", "stehfest", "dehoog", "cohen")}
    inverters = {"symqueue": by_symqueue, **methods}
    counts, seconds = zip(*map(score, inverters.values()), strict=True)

    def row(label, cells):
        print(f"{label:<28}" + "".join(f"{cell:>10}" for cell in cells))

    print(f"{len(PAIRS)} transform pairs at {DIGITS} digits; the last four columns are mpmath's methods")
    row("", inverters)
    for outcome in OUTCOMES:
        row(outcome, (count[outcome] for count in counts))
    row(f"  even at {ROUGHLY} digits", (count["gross"] for count in counts))
    row("CPU seconds", (f"{spent:.1f}" for spent in seconds))
    print("right, by kind")
    for kind, pairs in TABLE.items():
        row(f"  {kind} (of {len(pairs)})", (count[kind] for count in counts))


if __name__ == "__main__":
    main()
