"""Means of functions of the state, from the generating functions of the phases."""

from collections.abc import Callable, Hashable
from functools import cached_property

import sympy as sp

from symqueue.symbolic.algebra.fractions import Fraction
from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.algebra.signs import equal
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.generating.algebra import LONGEST_IN_RADICALS, Algebra, NoFormula, Z
from symqueue.symbolic.generating.first_order import exponential_of_integral
from symqueue.symbolic.generating.kernel import Functions
from symqueue.symbolic.markov.event_processes import far_form
from symqueue.symbolic.markov.event_reading import in_phase
from symqueue.symbolic.markov.rules import Rules, variable
from symqueue.symbolic.nodes.coefficient import Coefficient
from symqueue.symbolic.nodes.deferred import at, lettered
from symqueue.symbolic.nodes.roots import explicit_roots
from symqueue.symbolic.textbook.coefficients import coefficient_formula

LONGEST = 160  # empirical: a longer formula says less than the name of its quantity
_MOST_LISTED, _HIGHEST_WRITTEN = 40, 12  # empirical: the masses that are added one by one; an order in z
_AT_ZERO = sp.Dummy("E", positive=True)  # the value of E there


class Generating:
    """The masses of each phase have the generating function E(z) times its `functions`, where E(1) = 1.

    `slope` is E'/E. The states that `is_reached` rejects have no mass.
    """

    def __init__(
        self,
        algebra: Algebra,
        rules: Rules,
        functions: Functions,
        slope: Fraction,
        is_reached: Callable[[int, Hashable], bool],
    ) -> None:
        self.algebra, self.rules, self.functions, self.slope = algebra, rules, functions, slope
        self.is_reached = is_reached

    @cached_property
    def _common_factor(self) -> sp.Expr:
        return exponential_of_integral(self.algebra, self.slope)

    def _series(self, function: Fraction, count: int) -> list[Fraction]:
        """Of E times it."""
        algebra, own = self.algebra, self.algebra.series(function, count)
        if self.slope == 0 or not count:
            return own
        slopes, factor = algebra.series(self.slope, count), [algebra.number(_AT_ZERO)]
        for k in range(1, count):
            factor.append(sum((slopes[j] * factor[k - 1 - j] for j in range(k)), algebra.zero) / k)
        return [sum((own[j] * factor[k - j] for j in range(k + 1)), algebra.zero) for k in range(count)]

    def _weighted(self, weight: sp.Expr, value: sp.Expr) -> tuple[Fraction, Fraction]:
        """E[weight z**value] is E(z) times the first, plus the second."""
        algebra, z, n = self.algebra, self.algebra.z, variable(self.rules.endless[0])
        beside, plain = algebra.zero, algebra.zero
        for phase, function in self.functions.items():
            level, weights, line = far_form(self.rules, weight, value, phase)
            (step, shift), powered, whole = (int(line.nth(1)), int(line.nth(0))), function, algebra.zero
            if level > _MOST_LISTED or (step > 1 and self.slope != 0):
                raise NoFormula("the function has no simple generating function")
            for k, factor in enumerate(reversed(weights.all_coeffs())):
                powered = z * (algebra.derivative(powered) + self.slope * powered) if k else powered
                whole += algebra.number(factor) * powered
            term = algebra.at(whole, z**step) * z**shift if step != 1 else whole * z**shift
            beside, plain = (beside + term, plain) if step and self.slope != 0 else (beside, plain + term)
            for k, mass in enumerate(self._series(function, level)):
                if self.is_reached(k, phase):
                    own, power = in_phase(self.rules, phase, sp.Tuple(weight, value)).xreplace(
                        {n: sp.Integer(k)}
                    )
                    if not power.is_Integer or own.has(sp.nan, sp.zoo):
                        raise NoFormula("the function is not defined in every state")
                    far = algebra.number(weights.as_expr().xreplace({n: sp.Integer(k)})) * z ** (
                        step * k + shift
                    )
                    plain += mass * (algebra.number(own) * z ** int(power) - far)
        return beside, plain

    def _written(self, value: Fraction) -> sp.Expr:
        formula = self.algebra.formula(value, LONGEST)
        if not formula.has(_AT_ZERO):
            return formula
        return formula.xreplace({_AT_ZERO: self._common_factor.xreplace({Z: sp.S.Zero})})

    def _function(self, beside: Fraction, plain: Fraction) -> sp.Expr:
        return self._written(plain) + (0 if beside == 0 else self._written(beside) * self._common_factor)

    def mean(self, weight: sp.Expr, value: sp.Expr, kind: str, argument: sp.Expr) -> sp.Expr:
        """Of the weight times a reward of the value."""
        algebra = self.algebra
        if kind == "moment":
            return self._written(self._weighted(weight * value**argument, sp.S.Zero)[1])
        beside, plain = self._weighted(weight, value)
        if kind == "power":
            return self._function(beside, plain).xreplace({Z: argument})
        total = algebra.at(beside + plain, 1)
        if argument.is_Integer and argument < _HIGHEST_WRITTEN:
            count, lifted = max(int(argument) + 1, 0), max(-_lowest_power(beside), -_lowest_power(plain), 0)
            pairs = zip(
                self._series(beside * algebra.z**lifted, count + lifted),
                algebra.series(plain * algebra.z**lifted, count + lifted),
                strict=True,
            )
            masses = [first + second for first, second in pairs][lifted:]
            return self._written(
                total - sum(masses) if kind == "above" else masses[-1] if masses else algebra.zero
            )
        if beside == 0:
            return self._coefficient(
                plain if kind == "equal" else (total - plain) / (1 - algebra.z), argument
            )
        function = self._function(beside, plain)
        function = function if kind == "equal" else (self._written(total) - function) / (1 - Z)
        return (kind == "equal" and plain == 0 and self._hypergeometric(beside, argument)) or Coefficient(
            function, Z, argument, 1
        )

    def _coefficient(self, function: Fraction, n: sp.Expr) -> sp.Expr:
        algebra = self.algebra
        written = algebra.shortened(function).expression()
        found = (
            coefficient_formula(written, Z, algebra.known_positive) if n.is_nonnegative is not False else None
        )
        if found is None:
            return Coefficient(self._written(function), Z, n, 1)
        head, k = found[0], sp.Dummy("n", integer=True, nonnegative=True)
        formula = tidy(found[1](k), *algebra.known_positive)
        if length(formula) > LONGEST_IN_RADICALS:
            formula = self._in_poles(algebra.shortened(function), k) or formula
        if length(formula) > LONGEST:
            return Coefficient(self._written(function), Z, n, 1)
        cases = [(algebra.with_roots(term), equal(n, sp.Integer(j))) for j, term in enumerate(head)]
        return sp.Piecewise(*cases, (at(lambda j: algebra.with_roots(formula).xreplace({k: j}), n), True))

    def _in_poles(self, function: Fraction, n: sp.Expr) -> sp.Expr | None:
        """With simple poles z_i, it is minus the sum of their residues over z_i**(n + 1)."""
        algebra, field, total = self.algebra, self.algebra.field, sp.S.Zero
        for factor, count in function.bottom.factor()[1]:
            if factor.degrees()[0] and count > 1:
                return None
            if factor.degrees()[0]:
                share = -function * field.fraction(factor, factor.derivative(0))
                line = field.written(factor)
                poles = explicit_roots(line, Z) or []
                poles = (
                    [lettered(f"z_{k}", algebra.with_roots(tidy(x))) for k, x in enumerate(poles[::-1], 1)]
                    if poles[1:]
                    else poles
                )
                weight = tidy(algebra.product(share), *algebra.known_positive)
                total += sp.Add(*(weight.xreplace({Z: pole}) / pole ** (n + 1) for pole in poles))
        return total

    def _hypergeometric(self, function: Fraction, n: sp.Expr) -> sp.Expr | None:
        """If G = E times it has G'/G = a / (1 - b z), its n-th coefficient is G(0) b**n (a/b)_n / n!."""
        algebra = self.algebra
        slope = self.slope + algebra.derivative(function) / function
        if slope.top.degrees()[0] or slope.bottom.degrees()[0] > 1 or _lowest_power(slope):
            return None
        a = algebra.at(slope, 0)
        b, first = -algebra.derivative(a / slope), self._written(self._series(function, 1)[0])
        if b == 0:
            return at(lambda k: first * self._written(a) ** k / sp.factorial(k), n)
        return at(
            lambda k: first * self._written(b) ** k * sp.rf(self._written(a / b), k) / sp.factorial(k), n
        )


def _lowest_power(value: Fraction) -> int:
    if value == 0:
        return 0
    return int(value.top.term_content().degrees()[0] - value.bottom.term_content().degrees()[0])
