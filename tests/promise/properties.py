"""The product against itself. `python -m tests.promise.properties NAME FIRST COUNT` runs one for long.

Each property takes a seed, and says "holds", "skipped" (a side was refused, or took long) or "WRONG".
"""

import multiprocessing
import random
import signal
import sys
import warnings
from collections import Counter

import sympy as sp

import symqueue as sq
from tests.promise.questions import SYMBOLS, question

_SECONDS = 10
_FRESH = multiprocessing.get_context("forkserver")
_FRESH.set_forkserver_preload(["symqueue", "tests.promise.questions"])


def _answer(pipe, work, arguments):
    signal.setitimer(signal.ITIMER_PROF, _SECONDS)
    warnings.simplefilter("ignore")
    try:
        pipe.send(work(*arguments))
    except sq.SymqueueError as error:
        pipe.send(("skipped", f"{type(error).__name__}: {error}"))
    except Exception as error:
        pipe.send(("WRONG", f"crashed with {type(error).__name__}: {error}"))


def cold(work, *arguments):
    """Its outcome and a detail, from a process whose caches are empty."""
    ours, theirs = _FRESH.Pipe()
    child = _FRESH.Process(target=_answer, args=(theirs, work, arguments))
    child.start()
    child.join()
    if ours.poll():
        return ours.recv()
    return ("skipped", "slow") if child.exitcode == -signal.SIGPROF else ("WRONG", "the process died")


def is_close(first, second, tolerance, floor=0):
    if not (first.is_finite and second.is_finite):
        return first == second
    return bool(abs(first - second) <= tolerance * max(abs(first), abs(second)) + floor)


def _evaluated(asked, digits=15):
    return "value", sq.evaluate(asked.asked(asked.values), digits)


def _enclosed(asked):
    interval = sq.enclose(asked.asked(asked.values), 16)
    return "value", sp.Float(interval.inf, 20)


def inside_its_proof(seed):
    """`evaluate` lies inside `enclose`, each from cold caches. With no proof, twice the digits must agree."""
    asked = question(seed, inversions=0.6)
    found = cold(_evaluated, asked)
    proven = cold(_enclosed, asked) if found[0] == "value" else found
    if proven[0] == "skipped" and found[0] == "value":
        proven = cold(_evaluated, asked, 30)
    if proven[0] != "value":
        return *proven, asked
    return (
        "holds" if is_close(found[1], proven[1], 1.1e-14) else "WRONG",
        f"{found[1]}, proven {proven[1]}",
        asked,
    )


def _late_and_early(asked, point, symbolic):
    formula, late = asked.asked(point, symbolic), {SYMBOLS[name]: point[name] for name in symbolic}
    try:
        early = sq.evaluate(asked.asked(point), 12)
    except (sq.ParameterError, sq.UnstableError) as error:
        return "skipped", str(error)
    for way in (lambda: sq.evaluate(formula, 12, late), lambda: sq.evaluate(formula.subs(late), 12)):
        try:
            value = way()
        except sq.AccuracyError as error:
            return "skipped", str(error)
        except sq.SymqueueError as error:
            return "refused", f"{error}; the model gives {early}"
        if not is_close(value, early, 1e-10):
            return "WRONG", f"{value}, and the model gives {early}"
    return "holds", str(early)


def same_as_with_numbers(seed):
    """A symbolic result at a point, borders included, equals the model built from those numbers."""
    asked, generator = question(seed, shapes=0.5), random.Random(seed)
    names = sorted(asked.values)
    symbolic = generator.sample(names, min(len(names), generator.choice([1, 2, 2])))
    point = asked.values | {
        x: asked.borders[x] for x in symbolic if x in asked.borders and generator.random() < 0.7
    }
    return *cold(_late_and_early, asked, point, symbolic), asked._replace(values=point, borders=symbolic)


def _limit_and_near(asked, name, point, side, order):
    x, sign = SYMBOLS[name], 1 if side == "+" else -1
    formula = asked.asked(asked.values, [name])

    def near(distance):
        place = 1 / distance if point == sp.oo else point + sign * distance
        return place, sq.evaluate(asked.asked(asked.values | {name: place}), 30 if order else 12)

    if order:
        try:
            series = formula.series(x, point, order, side).removeO()
        except sp.PoleError as error:
            return "skipped", str(error)
        steps = [sp.Rational(1, 10**k) for k in (5, 8)]
        pairs = zip(steps, map(near, steps), strict=True)
        first, second = (
            abs(value - sq.evaluate(series, 30, {x: place})) / h**order for h, (place, value) in pairs
        )
        is_right = series == sp.oo or second <= 3 * first + 1e-6
        return (
            "holds" if is_right else "WRONG",
            f"{series}: the rest over h**{order} is {first}, then {second}",
        )
    found = sp.limit(formula, x, point, side)
    if found.has(sp.Limit):
        return "skipped", "unevaluated"
    value = sq.evaluate(found, 12)
    first, second = (near(sp.Rational(1, 10**k))[1] for k in ((2, 3) if point == sp.oo else (5, 9)))
    if value == sp.oo:
        is_right = second == sp.oo or second > 1.2 * first
    else:
        is_right = is_close(value, second, 1e-6, 1e-9) or abs(second - value) < abs(first - value) / 2
    return "holds" if is_right else "WRONG", f"{value}, close by {first} and {second}"


def same_as_close_by(seed):
    """A `limit` or a `series` agrees with the values of models that are built close by."""
    asked, pick = question(seed), random.Random(seed).choice
    names = [name for name in sorted(asked.values) if not SYMBOLS[name].is_integer]
    if not names:
        return "skipped", "no symbol", asked
    name = pick(names)
    ends = {
        "x": [(0, "+"), (sp.oo, "-"), (1, "-"), (1, "+")],
        "t": [(0, "+"), (sp.oo, "-")],
        "p": [(1, "-"), (0, "+")],
    }
    ends |= {"lam": [(0, "+"), (1, "-")], "b": [(0, "+"), (1, "-")]}
    point, side = pick([*ends[name], (asked.values[name], pick("+-"))])
    order = 0 if point == sp.oo else pick([0, 0, 2])
    taken = name, sp.S(point), side, order
    return *cold(_limit_and_near, asked, *taken), asked._replace(borders=taken)


PROPERTIES = {each.__name__: each for each in (inside_its_proof, same_as_with_numbers, same_as_close_by)}


def main(name, first, count):
    tally = Counter()
    for seed in range(int(first), int(first) + int(count)):
        outcome, detail, asked = PROPERTIES[name](seed)
        tally[outcome] += 1
        if outcome != "holds":
            print(
                f"{outcome} {seed}: {asked.source} {asked.values} {asked.borders}: {detail[:300]}", flush=True
            )
    print(dict(tally))
    return tally["WRONG"]


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
