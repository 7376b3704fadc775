"""Laplace transforms with known inverses. The inverses are right-continuous, and use mpmath alone."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp
from sympy import I, atan, besselk, cosh, coth, erfc, exp, log, oo, pi, sinh, sqrt, tanh
from sympy import Rational as R

from tests.digits import mp

s = sp.Symbol("s", positive=True)


@dataclass(frozen=True)
class Pair:
    kind: str
    name: str
    transform: sp.Expr
    time: sp.Expr
    inverse: Callable

    def reference(self):
        return self.inverse(mp.inf if self.time == oo else mp.mpf(str(self.time.evalf(mp.dps))))

    def __str__(self):
        return f"{self.kind}: {self.name}"


def by_poles(numerator, denominator):
    """The inverse of a ratio of polynomials with simple poles. Coefficients start at the highest power."""

    def inverse(t):
        top, bottom = ([mp.mpf(c) for c in poly] for poly in (numerator, denominator))
        poles = mp.polyroots(bottom, maxsteps=500, extraprec=400)
        return mp.fsum(
            mp.polyval(top, p) / mp.polyval(bottom, p, True)[1] * mp.exp(p * t) for p in poles
        ).real

    return inverse


def by_steps(term, extra=0):
    """The sum of term(k, t - k) over the whole numbers k <= t, with `extra` digits for cancellation."""

    def inverse(t):
        with mp.extradps(extra):
            return mp.fsum(term(k, t - k) for k in range(int(t) + 1))

    return inverse


def by_series(term, count):
    return lambda t: mp.fsum(term(mp.mpf(k), t) for k in range(count))


def md1_wait(percent):
    """Erlang's formula for P(W <= t) in M/D/1, with a service time of 1."""

    def term(k, u):
        rho = mp.mpf(percent) / 100
        return (1 - rho) * mp.exp(rho * u) * (-rho * u) ** k / mp.factorial(k)

    return by_steps(term, extra=300)


def mittag_leffler(a, b, rate, count):
    """The inverse of 1/(s**(a/b) + rate)."""
    return by_series(
        lambda k, t: (-rate) ** k * t ** ((k + 1) * a / b - 1) * mp.rgamma((k + 1) * a / b), count
    )


def poisson_cdf(mean):
    return by_steps(lambda k, _: mp.exp(-mean) * mp.mpf(mean) ** k / mp.factorial(k))


def mm1_busy_density(t):
    return mp.exp(-3 * t) * mp.besseli(1, 2 * mp.sqrt(2) * t) * mp.sqrt(2) / t


def always(value):
    return lambda _: mp.mpf(value)


MM1_BUSY = (s + 3 - sqrt((s + 3) ** 2 - 8)) / 2
NANO, FAINT = R(1, 10**9), R(1, 10**12)

# fmt: off
TABLE = {
    "rational": [
        ("one pole", 1 / (s + 2), 3, lambda t: mp.exp(-2 * t)),
        ("Erlang-20", (4 / (s + 4)) ** 20, 5, lambda t: 4**20 * t**19 * mp.exp(-4 * t) / mp.factorial(19)),
        ("repeated complex poles", 1 / (s**2 + 1) ** 2, 7, lambda t: (mp.sin(t) - t * mp.cos(t)) / 2),
        ("damped cosine", (s + 1) / ((s + 1) ** 2 + 9), 2, lambda t: mp.exp(-t) * mp.cos(3 * t)),
        ("cubic", 1 / (s**3 + 2 * s**2 + 3 * s + 1), 4, by_poles([1], [1, 2, 3, 1])),
        ("unstable quintic", 1 / (s**5 + s + 3), 2, by_poles([1], [1, 0, 0, 0, 1, 3])),
        ("degree 9", (s**2 - 2) / (s**9 + 3 * s**4 + s + 1), 6,
         by_poles([1, 0, -2], [1, 0, 0, 0, 0, 3, 0, 0, 1, 1])),
        ("float coefficients", 0.3 / (s**3 + 1.7 * s**2 + 0.9 * s + 0.1), 5,
         by_poles(["0.3"], [1, "1.7", "0.9", "0.1"])),
        ("poles 1e-30 apart", 1 / ((s + 1) * (s + 1 + R(1, 10**30))), 2,
         lambda t: -mp.exp(-t) * mp.expm1(-t / 10**30) * 10**30),
        ("irrational double pole", 1 / (s**2 + 2 * sqrt(2) * s + 2), 1,
         lambda t: t * mp.exp(-mp.sqrt(2) * t)),
        ("complex inverse", 1 / (s + 1 - 2 * I), 3, lambda t: mp.exp(mp.mpc(-1, 2) * t)),
    ],
    "delay": [
        ("after a step", exp(-s) / s, 2, always(1)),
        ("at a step", exp(-s) / s, 1, always(1)),
        ("just after a kink", exp(-s) / s**2, 1 + R(1, 10**20), lambda t: t - 1),
        ("just before a jump", (1 + exp(-s)) / (s + 1), 1 - R(1, 10**20), lambda t: mp.exp(-t)),
        ("two delays", (exp(-s) - 3 * exp(-5 * s / 2)) / (s + 1), 3,
         lambda t: mp.exp(1 - t) - 3 * mp.exp(2.5 - t)),
        ("written as a power", 2**-s / s**2, 1, lambda t: t - mp.log(2)),
        ("sum of 12 uniforms", ((1 - exp(-s)) / s) ** 12, R(11, 2),
         by_steps(lambda k, u: (-1) ** k * mp.binomial(12, k) * u**11 / mp.factorial(11))),
        ("delay equation", 1 / (s + exp(-s)), R(21, 2), by_steps(lambda k, u: (-u) ** k / mp.factorial(k))),
        ("M/D/1 wait", 1 / (2 * s - 1 + exp(-s)), R(5, 2), md1_wait(50)),
        ("M/D/1 wait at a kink", 1 / (10 * s - 9 + 9 * exp(-s)), 1, md1_wait(90)),
        ("M/D/1 wait in heavy traffic", 1 / (100 * s - 99 + 99 * exp(-s)), R(301, 2), md1_wait(99)),
        ("Poisson atoms", exp(3 * (exp(-s) - 1)) / s, 4, poisson_cdf(3)),
        ("incommensurate", 1 / (s * (1 - exp(-s) / 2 - exp(-sqrt(2) * s) / 3)), 2, lambda _: mp.mpf(25) / 12),
        ("times a branch cut", exp(-2 * s) / sqrt(s**2 + 1), 5, lambda t: mp.besselj(0, t - 2)),
        ("times a logarithm", exp(-2 * s) * log(1 + 1 / s), 5, lambda t: -mp.expm1(2 - t) / (t - 2)),
        ("echoes of a cut", 1 / (sqrt(s) * (1 - exp(-s))), R(9, 2),
         by_steps(lambda _, u: (mp.pi * u) ** -0.5)),
        ("inside a root", exp(-sqrt(s**2 + 1)) / sqrt(s**2 + 1), 3,
         lambda t: mp.besselj(0, mp.sqrt(t**2 - 1))),
        ("inside a Bessel function", besselk(0, s), 2, lambda t: 1 / mp.sqrt(t**2 - 1)),
        ("nanoseconds", exp(-NANO * s) / (s * (1 + NANO * s)), 3 * NANO, lambda t: -mp.expm1(1 - 10**9 * t)),
    ],
    "periodic": [
        ("square wave", tanh(s) / s, R(7, 2), always(-1)),
        ("square wave at a jump", tanh(s) / s, 4, always(1)),
        ("triangle wave", tanh(s / 2) / s**2, R(1001, 4), lambda t: t % 2),
        ("staircase", 1 / (s * (exp(s) - 1)), R(9, 2), mp.floor),
        ("sawtooth", 1 / s**2 - 1 / (s * (exp(s) - 1)), R(37, 3), mp.frac),
        ("double steps", 1 / (s * sinh(s)), R(9, 2), lambda t: 2 * mp.floor((t + 1) / 2)),
        ("pulses", 1 / (s * cosh(s)), 2, always(2)),
        ("rectified sine", coth(pi * s / 2) / (s**2 + 1), 100, lambda t: abs(mp.sin(t))),
        ("nanosecond staircase", 1 / (s * (1 - exp(-NANO * s))), 5 * NANO, always(6)),
    ],
    "branch point": [
        ("root", 1 / sqrt(s), 2, lambda t: 1 / mp.sqrt(mp.pi * t)),
        ("error function", 1 / (s * sqrt(s + 1)), 2, lambda t: mp.erf(mp.sqrt(t))),
        ("Bessel J0", 1 / sqrt(s**2 + 1), 5, lambda t: mp.besselj(0, t)),
        ("Bessel J3", (sqrt(s**2 + 1) - s) ** 3 / sqrt(s**2 + 1), 40, lambda t: mp.besselj(3, t)),
        ("M/M/1 busy period", MM1_BUSY, 3, mm1_busy_density),
        ("root and pole", 1 / (sqrt(s) + 1), 2,
         lambda t: 1 / mp.sqrt(mp.pi * t) - mp.exp(t) * mp.erfc(mp.sqrt(t))),
        ("fractional oscillator", 1 / (s ** R(3, 2) + 1), 10, mittag_leffler(3, 2, 1, 150)),
        ("cuts in the right half-plane", 1 / sqrt(s**3 + 1), 3,
         by_series(lambda k, t: mp.binomial(-0.5, k) * t ** (3 * k + 0.5) / mp.gamma(3 * k + 1.5), 60)),
        ("complex branch point", 1 / sqrt(s + I), 2, lambda t: mp.expj(-t) / mp.sqrt(mp.pi * t)),
        ("ratio of gammas", sp.gamma(s) / sp.gamma(s + R(1, 2)), 2,
         lambda t: (-mp.pi * mp.expm1(-t)) ** -0.5),
    ],
    "logarithm": [
        ("log t", log(s) / s, 3, lambda t: -mp.euler - mp.log(t)),
        ("log squared", log(s) ** 2 / s, 3, lambda t: (mp.euler + mp.log(t)) ** 2 - mp.pi**2 / 6),
        ("exponential integral", log(1 + s) / s, 2, mp.e1),
        ("imaginary branch points", log(1 + 4 / s**2), 30, lambda t: 2 * (1 - mp.cos(2 * t)) / t),
        ("sine integral", atan(1 / s) / s, 10, mp.si),
        ("heavy tail", exp(s) * sp.expint(1, s), 4, lambda t: 1 / (1 + t)),
    ],
    "essential": [
        ("exp(-1/s)", exp(-1 / s) / s, 100, lambda t: mp.besselj(0, 2 * mp.sqrt(t))),
        ("exp(-1/s) over a root", exp(-1 / s) / sqrt(s), 9,
         lambda t: mp.cos(2 * mp.sqrt(t)) / mp.sqrt(mp.pi * t)),
        ("Kelvin function", sp.cos(1 / s) / s, 20, lambda t: mp.ber(0, 2 * mp.sqrt(t))),
        ("diffusion", exp(-sqrt(s)) / s, 2, lambda t: mp.erfc(1 / (2 * mp.sqrt(t)))),
        ("heat in a slab", 1 / (s * cosh(sqrt(s))), 1,
         by_series(lambda k, t: 2 * (-1) ** k * mp.erfc((k + 0.5) / mp.sqrt(t)), 30)),
        ("heat in a plane", besselk(0, sqrt(s)), 1, lambda t: mp.exp(-1 / (4 * t)) / (2 * t)),
        ("half-normal", exp(s**2) * erfc(s), 3, lambda t: mp.exp(-(t**2) / 4) / mp.sqrt(mp.pi)),
    ],
    "growing": [
        ("triple pole", 1 / (s - 2) ** 3, 30, lambda t: t**2 * mp.exp(2 * t) / 2),
        ("Bessel I0", 1 / sqrt(s**2 - 1), 200, lambda t: mp.besseli(0, t)),
        ("pole behind a root", 1 / (sqrt(s) - 3), 20,
         lambda t: 1 / mp.sqrt(mp.pi * t) + 3 * mp.exp(9 * t) * mp.erfc(-3 * mp.sqrt(t))),
        ("exp(1/s)", exp(1 / s) / sqrt(s), 50, lambda t: mp.cosh(2 * mp.sqrt(t)) / mp.sqrt(mp.pi * t)),
        ("growing oscillation", atan(2 / s**2), 30, lambda t: 2 * mp.sin(t) * mp.sinh(t) / t),
        ("unstable delay equation", 1 / (s + 2 * exp(-s)), R(121, 2),
         by_steps(lambda k, u: (-2 * u) ** k / mp.factorial(k))),
    ],
    "oscillating": [
        ("sin 200", 1 / (s**2 + 1), 200, mp.sin),
        ("J0 over 160 periods", 1 / sqrt(s**2 + 1), 1000, lambda t: mp.besselj(0, t)),
        ("sinc over 300 periods", atan(1 / s), 2000, mp.sinc),
        ("chirp", exp(-1 / s) / s, 10**5, lambda t: mp.besselj(0, 2 * mp.sqrt(t))),
        ("faint fast sine", 1 / (s + 1) + FAINT * 1000 / (s**2 + 10**6), 2,
         lambda t: mp.exp(-t) + mp.sin(1000 * t) / 10**12),
        ("faint fast Bessel", 1 / sqrt(s) + FAINT / sqrt(s**2 + 10**6), 2,
         lambda t: 1 / mp.sqrt(mp.pi * t) + mp.besselj(0, 1000 * t) / 10**12),
        ("faint fast sinc", 1 / sqrt(s) + FAINT * atan(500 / s), 2,
         lambda t: 1 / mp.sqrt(mp.pi * t) + mp.sin(500 * t) / t / 10**12),
    ],
    "tiny value": [
        ("exponential tail", 1 / (s + 1), 250, lambda t: mp.exp(-t)),
        ("logarithmic transform", log((s + 2) / (s + 1)), 300, lambda t: (mp.exp(-t) - mp.exp(-2 * t)) / t),
        ("busy-period tail", MM1_BUSY, 1400, mm1_busy_density),
        ("before diffusion arrives", exp(-sqrt(s)) / (sqrt(s) + 1), R(1, 1000),
         lambda t: mp.exp(-1 / (4 * t)) / mp.sqrt(mp.pi * t)
         - mp.exp(1 + t) * mp.erfc((t + 0.5) / mp.sqrt(t))),
        ("normal tail", exp(s**2) * erfc(s), 30, lambda t: mp.exp(-(t**2) / 4) / mp.sqrt(mp.pi)),
    ],
    "extreme time": [
        ("t = 1e-30", log(s) / s, R(1, 10**30), lambda t: -mp.euler - mp.log(t)),
        ("t = 1e-12", 1 / (s * sqrt(s + 1)), FAINT, lambda t: mp.erf(mp.sqrt(t))),
        ("t = 1e12", exp(s) * sp.expint(1, s), 10**12, lambda t: 1 / (1 + t)),
        ("t = 1e30", 1 / (sqrt(s) * (s + 1)), 10**30,
         lambda t: 2 * mp.sqrt(t / mp.pi) * mp.hyp1f1(1, 1.5, -t)),
        ("t = 0", 1 / sqrt(s**2 + 1), 0, always(1)),
        ("t = 0, busy period", MM1_BUSY, 0, always(2)),
        ("t = 0, unbounded", log(s) / s, 0, always("inf")),
        ("t = oo", 1 / (s * sqrt(s + 2)), oo, lambda _: 1 / mp.sqrt(2)),
        ("t = oo, with a delay", 1 / (10 * s - 9 + 9 * exp(-s)), oo, always(1)),
        ("t = oo, unbounded", 1 / s**2, oo, always("inf")),
    ],
    "true zero": [
        ("before a step", exp(-s) / s, R(1, 2), always(0)),
        ("before a wave front", exp(-sqrt(s**2 + 1)) / sqrt(s**2 + 1), R(1, 2), always(0)),
        ("sin pi", 1 / (s**2 + 1), pi, always(0)),
        ("past a bounded support", ((1 - exp(-s)) / s) ** 3, 4, always(0)),
        ("between half waves", 1 / ((s**2 + 1) * (1 - exp(-pi * s))), 4, always(0)),
        ("decayed", 1 / sqrt(s + 2), oo, always(0)),
    ],
}
# fmt: on

PAIRS = [
    Pair(kind, name, transform, sp.S(time), inverse)
    for kind, rows in TABLE.items()
    for name, transform, time, inverse in rows
]
BY_NAME = {pair.name: pair for pair in PAIRS}
