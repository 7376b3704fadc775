"""Some models by their events, as plain data that the library and the truncated chain both take."""

from sympy import Eq, Max, Min, Rational, oo

import symqueue as sq
from tests.queues.events.truncated import Truncated

lam, mu, nu, a, b, s, t, z = sq.symbols("lambda mu nu a b s t z")
n, m, j, k = sq.symbols("n m j k", integer=True)
POINT = {lam: Rational(1, 2), mu: Rational(12, 5), nu: Rational(3, 4), a: Rational(3, 2), b: Rational(2, 5)}
ARRIVAL, SERVICE = (lam, {n: n + 1}, True), (mu, {n: n - 1}, True)


def model(ranges, initial=None, **events):
    return ranges, events, initial


MODELS = {
    "breakdowns": model(
        {n: oo, j: 1},
        {j: 1},
        arrival=ARRIVAL,
        service=(mu, {n: n - 1}, {j: 1}),
        failure=(b, {j: 0}, {j: 1}),
        repair=(a, {j: 1}, {j: 0}),
    ),
    "working vacations": model(
        {n: oo, j: 1},
        arrival=ARRIVAL,
        slow=(nu, {n: n - 1}, {j: 0}),
        back=(b, {j: 1}, Eq(j, 0) & (n > 0)),
        service=(mu, {n: n - 1}, Eq(j, 1) & (n > 1)),
        last=(mu, {n: 0, j: 0}, {n: 1, j: 1}),
    ),
    "retrials": model(
        {n: oo, j: 1},
        arrival=(lam, {j: j + 1}, True),
        blocked=(lam, {n: n + 1}, {j: 1}),
        retry=(n * nu, {n: n - 1, j: j + 1}, True),
        service=(j * mu, {j: j - 1}, True),
    ),
    "disasters": model({n: oo}, arrival=ARRIVAL, service=SERVICE, disaster=(b, {n: 0}, True)),
    "bulk service": model({n: oo}, arrival=ARRIVAL, service=(mu, {n: Max(n - 3, 0)}, True)),
    "random environment": model(
        {n: oo, j: 1},
        arrival=(lam + j * nu, {n: n + 1}, True),
        service=SERVICE,
        on=(a, {j: 1}, {j: 0}),
        off=(b, {j: 0}, {j: 1}),
    ),
    "setup of two servers": model(
        {n: oo, j: 2},
        arrival=ARRIVAL,
        ready=(a * Min(n - j, 2 - j), {j: j + 1}, n > j),
        service=(j * mu, {n: n - 1}, n > j),
        off=(j * mu, {n: n - 1, j: j - 1}, Eq(n, j)),
    ),
    "balking and pairs": model(
        {n: oo}, arrival=(lam / (n + 1), {n: n + 2}, True), service=(mu * Min(n, 2), {n: n - 1}, True)
    ),
    "blocking": model(
        {n: 3, j: 2}, arrival=ARRIVAL, move=(nu, {n: n - 1, j: j + 1}, True), service=(mu, {j: j - 1}, True)
    ),
}
SHORTEST_QUEUE = model(
    {n: oo, m: oo},
    arrival=(lam, {n: n + 1}, n <= m),
    other=(lam, {m: m + 1}, m < n),
    service=SERVICE,
    second=(mu, {m: m - 1}, True),
)


def chain(data, stable=True):
    ranges, events, initial = data
    return sq.EventChain(ranges, {name: sq.Event(*event) for name, event in events.items()}, initial, stable)


def in_numbers(data, point=POINT):
    ranges, events, initial = data
    return ranges, {name: (rate.subs(point), *rest) for name, (rate, *rest) in events.items()}, initial


def truncated(data, height=60, point=POINT):
    return Truncated(*in_numbers(data, point), height)
