"""How P(X > x) falls as x grows, and the rules by which a composed law inherits that."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import sympy as sp

from symqueue.errors import AccuracyError
from symqueue.symbolic.algebra.signs import sign_of
from symqueue.symbolic.algebra.tidy import Positive, sign_given, tidy
from symqueue.symbolic.nodes.kinks import linear_parts
from symqueue.symbolic.textbook.asymptotes import Asymptote, late_terms

X = sp.Dummy("x", positive=True)


@dataclass(frozen=True)
class Tail:
    """`rate` is the limit of -log P(X > x) / x, and `form`, if it is known, has the ratio 1 to P(X > x) in
    the end.

    `leading` is the same as C x**p exp(-rate x), where it is that. A heavy tail with -log P(X > x) of the
    order x**`stretch`, for a stretch below 1, is subexponential; a power has the stretch 0. The rate is known
    to be less than those in `slower_than`. The formulas may fail where `degenerate` is 0.
    """

    rate: sp.Expr
    form: sp.Expr | None = None
    leading: Asymptote | None = None
    stretch: sp.Expr | None = None
    slower_than: tuple[sp.Expr, ...] = ()
    degenerate: sp.Expr = sp.S.One

    def times(self, factor: sp.Expr) -> "Tail":
        leading = self.leading and self.leading._replace(coefficient=factor * self.leading.coefficient)
        return replace(self, form=None if self.form is None else factor * self.form, leading=leading)

    def scaled(self, factor: sp.Expr, offset: sp.Expr = sp.S.Zero) -> "Tail":
        """The tail of factor * X + offset."""
        rate, slower_than = self.rate / factor, tuple(rate / factor for rate in self.slower_than)
        if self.leading is None:
            form = None if self.form is None else self.form.xreplace({X: (X - offset) / factor})
            return replace(self, rate=rate, form=form, slower_than=slower_than)
        coefficient, power = self.leading[:2]
        leading = Asymptote(coefficient * sp.exp(rate * offset) / factor**power, power, rate)
        return replace(self, rate=rate, form=leading.at(X), leading=leading, slower_than=slower_than)

    def has_stretch_below(self, bound: sp.Expr | int) -> bool:
        return self.rate == 0 and self.stretch is not None and sign_of(bound - self.stretch) == 1

    def has_power_from(self, least: int) -> bool:
        """Whether E X**(-1 - least) exp(r X) grows without bound as r rises to the rate."""
        return self.rate == sp.oo or (
            self.leading is not None and sign_of(self.leading.power - least) in (0, 1)
        )

    def on_lattice(self, span: sp.Expr) -> "Tail":
        """The steps that a law on the multiples of `span` has in place of this smooth tail."""
        step = self.rate * span
        form = None if self.form is None else self.form.xreplace({X: span * sp.floor(X / span)})
        return replace(self, form=form and form * step / (sp.exp(step) - 1), leading=None)


BOUNDED = Tail(sp.oo, sp.S.Zero)


def power_tail(coefficient: sp.Expr, power: sp.Expr | int, rate: sp.Expr | int = 0) -> Tail:
    """C x**p exp(-rate x)."""
    leading = Asymptote(coefficient, sp.S(power), sp.S(rate))
    return Tail(leading.rate, leading.at(X), leading, sp.S.Zero if rate == 0 and power != 0 else None)


def geometric_tail(coefficient: sp.Expr, ratio: sp.Expr) -> Tail:
    """C ratio**n, for a count."""
    return Tail(sp.log(1 / ratio), coefficient * ratio ** sp.floor(X))


class UnknownTail(AccuracyError):
    """No theorem of this law gives it; its transform still may."""


def unknown_tail(what: str = "rate at which the tail of this law falls") -> AccuracyError:
    return UnknownTail(f"no theorem here gives the {what}; evaluate sf(x) at a large x instead")


def by_cases(cases: Iterable[tuple[sp.Basic, Callable[[], Tail]]]) -> Tail:
    """The tail of the first case whose condition holds. Only those that may apply are built."""
    found = []
    for condition, tail in cases:
        found += [] if condition == sp.false else [(tail(), condition)]
        if condition == sp.true:
            break
    if len(found) == 1:
        return found[0][0]
    rate = sp.Piecewise(*((tail.rate, condition) for tail, condition in found))
    is_known = all(tail.form is not None for tail, _ in found)
    form = sp.Piecewise(*((tail.form, condition) for tail, condition in found)) if is_known else None
    return Tail(rate, form, degenerate=sp.Mul(*(tail.degenerate for tail, _ in found)))


def order_of(first: Tail, second: Tail, positive: Positive = ()) -> int | None:
    """-1 if the first has the lower rate, 0 for equal rates, 1, or None if symbols leave it open."""
    if first.rate == second.rate:
        return 0
    if second.rate == sp.oo or second.rate in first.slower_than:
        return -1
    if first.rate == sp.oo or first.rate in second.slower_than:
        return 1
    if 0 in (first.rate, second.rate) and not (first.rate + second.rate).has(sp.Piecewise):
        return -1 if first.rate == 0 else 1
    return sign_given(first.rate - second.rate, *positive)


def added(tails: list[Tail], positive: Positive = ()) -> Tail:
    """A sum of tails, without the terms that are known to fall faster than another."""

    def is_faster(tail: Tail, other: Tail) -> bool:
        side = order_of(tail, other, positive)
        if side == 0 and tail.leading and other.leading:
            return sign_of(other.leading.power - tail.leading.power) == 1
        return side == 1

    kept = [tail for tail in tails if not any(is_faster(tail, other) for other in tails if other is not tail)]
    if len(kept) == 1:
        return kept[0]
    shapes = {tail.leading and tail.leading[1:3] for tail in kept}
    if len(shapes) == 1 and None not in shapes:
        total = power_tail(sp.Add(*(tail.leading.coefficient for tail in kept)), *kept[0].leading[1:3])  # type: ignore[index,union-attr]
    else:
        forms, stretches = [tail.form for tail in kept], [tail.stretch for tail in kept]
        stretch = None if None in stretches else sp.Min(*stretches)
        total = Tail(
            sp.Min(*(tail.rate for tail in kept)), None if None in forms else sp.Add(*forms), None, stretch
        )
    return replace(total, degenerate=sp.Mul(*(tail.degenerate for tail in kept)))


def of_transform(transform: Callable[[sp.Expr], sp.Expr], positive: Positive) -> Tail | None:
    """From the Laplace-Stieltjes transform, if that is rational in s and one square root."""
    s = sp.Dummy("s", positive=True)
    terms = late_terms((1 - transform(s)) / s, s, positive)
    if terms is None:
        return None
    return added([replace(power_tail(*term[:3]), degenerate=term.degenerate) for term in terms], positive)


def lambert_root(rising: sp.Expr, v: sp.Symbol) -> sp.Expr | None:
    """The v > 0 at which rho (exp(d v) - 1) / (d v) is 1, for rho < 1.

    The principal branch of W would give v = 0.
    """
    growths = [part for part in rising.atoms(sp.exp) if part.has(v)]
    line = linear_parts(growths[0].args[0], v) if len(growths) == 1 else None
    rho = None if line is None else tidy(rising * line[0] * v / (growths[0] - 1))
    if rho is None or line is None or line[1] != 0 or rho.has(v):
        return None
    return -(rho + sp.LambertW(-rho * sp.exp(-rho), -1, evaluate=False)) / line[0]
