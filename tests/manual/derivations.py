"""The table of what `derive` covers, found by asking it."""

import sympy as sp

import symqueue as sq
from tests.manual.models import MEASURES

lam, mu, nu, d, p, s, t, z = sq.symbols("lambda mu nu d p s t z")
n = sq.symbols("n", integer=True)
c, K = sp.symbols("c K", integer=True, positive=True)
A, H, V = map(sq.General, "AHV")


def queue(*arguments, **options):
    return lambda: sq.Queue(*arguments, **options, stable=True)


MODELS = {
    "M/M/1": queue(lam, mu),
    "M/M/c": queue(lam, mu, servers=c),
    "M/M/1/K": queue(lam, mu, capacity=K),
    "M/M/1, finite population": queue(lam, mu, population=K),
    "Erlang A": queue(lam, mu, servers=c, patience_rate=nu),
    "M/M/c+G": queue(lam, mu, servers=c, patience=V),
    "M/G/1": queue(lam, H),
    "M/G/1 with vacations": queue(lam, H, vacation=V),
    "M/G/1 with set-up": queue(lam, H, setup=V),
    "M/G/1 with batches": queue(lam, H, batch=V),
    **{
        f"M/G/1, `{order}`": queue(lam, H, discipline=order)
        for order in ("lcfs", "lcfs-pr", "random", "ps", "fb", "sjf", "psjf", "srpt")
    },
    "M/G/1/K": queue(lam, H, capacity=K),
    "M/G/c/c": queue(lam, H, servers=c, capacity=c),
    "M/G/inf": queue(lam, H, servers=sp.oo),
    "GI/M/1": queue(A, mu),
    "M/D/c": queue(lam, sq.Deterministic(d), servers=c),
    "GI/PH/1": queue(A, sq.Erlang(2, mu)),
    "PH/G/1": queue(sq.Erlang(2, lam), H),
    "GI/G/1": queue(A, H),
    "PH/PH/c": queue(lam, sq.Erlang(2, mu), servers=2),
    "A class of a `PriorityQueue`": lambda: sq.PriorityQueue([(lam, H), (nu, V)], stable=True)[1],
    "The same at several servers": lambda: sq.PriorityQueue([(lam, mu), (nu, mu)], servers=c, stable=True)[1],
    "A station of an open `Network`": lambda: sq.Network([mu], [[p]], arrival_rates=[lam], stable=True)[0],
    "A station of a closed `Network`": lambda: sq.Network([mu, nu], [[0, 1], [1, 0]], customers=K)[0],
}


def derivations(model, measure):
    """For each letter of the legend, the derivation, or None. A measure that is not offered has no entry."""
    is_count = measure not in ("waiting_time", "sojourn_time", "busy_period")
    questions = {
        "M": ("mean",),
        "T": ("pgf", z) if is_count else ("lst", s),
        "P": ("pmf", n) if is_count else ("sf", t),
    }
    found = {}
    for letter, (method, *arguments) in questions.items():
        try:
            found[letter] = sq.derive(getattr(getattr(model, measure)(), method), *arguments)
        except sq.ParameterError as error:
            if "has no derivation" in str(error):
                found[letter] = None
    return found


def cell(found):
    return " ".join(letter for letter, steps in found.items() if steps) or ("none" if found else "")


def table():
    rows = [["Model", *MEASURES], ["---"] * (len(MEASURES) + 1)]
    for name, build in MODELS.items():
        rows.append([name, *(cell(derivations(build(), each)) for each in MEASURES.values())])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
