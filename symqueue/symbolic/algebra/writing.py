"""The ways to write an element of a `FormulaField`: factored, collected, split, or with its root below."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import compress

import sympy as sp

from symqueue.symbolic.algebra.conic import Conic
from symqueue.symbolic.algebra.fractions import Fraction, Polynomial, TooLong, key_of, rational
from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.algebra.normal_form import (
    NO_FORM,
    FormulaField,
    is_rational_operation,
    is_square_root,
)
from symqueue.symbolic.algebra.poles import partial_fractions
from symqueue.symbolic.algebra.typical import geometric_gaps, rough_value, typical_point

# Empirical: the terms of a polynomial that is collected in a generator, and of one that is split.
_MOST_COLLECTED, _MOST_SPLIT = 60, 40
_LARGEST_COLLECTED_TWICE = 32  # empirical: its terms times its generators
_SPLIT_GAIN = 0.68  # empirical: books keep one fraction, unless partial fractions are this much shorter
# Empirical: they take about 0.2 s. Products of numbers alone are slower, since SymPy evaluates their signs.
_MOST_PRODUCTS, _MOST_PRODUCTS_OF_NUMBERS = 900, 100
LEAST_FOR_A_TERM = 1.1  # empirical: the length that a term of a polynomial takes, even when it is collected
_TOO_LONG = sp.nan  # it spoils every form that holds it


def shortest(forms: Iterator[sp.Expr] | Sequence[sp.Expr]) -> sp.Expr:
    return min(forms, key=lambda form: math.inf if form is _TOO_LONG else length(form))


def _distributed(term: sp.Expr) -> sp.Expr:
    """A number alone is not worth a bracket."""
    number, rest = term.as_coeff_Mul()
    return number * rest if rest.is_Add else term


class Writer:
    """Forms for the `formula`, where the expressions in `positive` are known to be so.

    `exponent` tidies that of a merged exponential.
    """

    def __init__(
        self,
        field: FormulaField,
        formula: sp.Expr,
        positive: Sequence[sp.Expr],
        exponent: Callable[[sp.Expr], sp.Expr] = sp.expand_mul,
    ) -> None:
        self.field, self.formula, self.positive, self.exponent = field, formula, positive, exponent
        self.longest = math.inf  # a form with more terms than this cannot win, and is not written
        self.products = 0  # how much has been written
        has_symbols = any(part.free_symbols for part in field.generators)
        self.most_products = _MOST_PRODUCTS if has_symbols else _MOST_PRODUCTS_OF_NUMBERS
        self._typical: list[float] = []
        self._sides: dict[tuple, int] = {}
        self._turns: dict[sp.Expr, tuple[int, sp.Expr]] = {}
        self._written: dict[tuple[tuple, int], sp.Expr] = {}
        for expr in positive:
            with suppress(*NO_FORM):
                self._learn(field.read(expr))

    def _signs(self, value: Fraction) -> tuple[int, list[tuple[Polynomial, int]]]:
        """The sign of the factors whose sign is sure, and the others."""
        side, unknown = 1, []
        for polynomial in (value.top, value.bottom):
            constant, factors = polynomial.factor()
            side *= 1 if constant > 0 else -1
            for factor, count in factors:
                unknown += [] if self.side(factor) else [(factor, count)]
                side *= (self.side(factor) or 1) ** count
        return side, unknown

    def sign(self, value: Fraction) -> int | None:
        side, unknown = self._signs(value)
        return 0 if value == 0 else None if unknown else side

    def _learn(self, positive: Fraction) -> None:
        """If all its factors but one have a known sign, so has that one."""
        side, factors = self._signs(positive)
        unknown = [factor for factor, count in factors if count % 2]
        if len(unknown) == 1:
            self._sides |= {key_of(unknown[0]): side, key_of(-unknown[0]): -side}

    def side(self, polynomial: Polynomial) -> int:
        """The sign of a primitive polynomial where that is sure, and otherwise 0."""
        sides = {1 if number > 0 else -1 for number in polynomial.coeffs()}
        parts = self._parts(polynomial)
        if len(sides) == 1 and all(map(self._is_positive, parts)):
            is_zero_at_zero = all(part.is_Symbol and not part.is_positive for part in parts)
            if not is_zero_at_zero or min(map(sum, polynomial.monoms())) == 0:
                return sides.pop()
        return self._sides.get(key_of(polynomial), 0) if self._sides else 0

    @staticmethod
    def _is_positive(part: sp.Expr) -> bool:
        if part.is_Symbol:
            return bool(part.is_nonnegative)
        is_power = part.is_Pow or isinstance(part, sp.exp | sp.factorial)
        return is_square_root(part) or part.is_NumberSymbol or (is_power and bool(part.is_positive))

    @cached_property
    def _point(self) -> dict[sp.Expr, float]:
        # 1 - rho is also positive beyond a pole of rho, where no model is.
        parts = sp.preorder_traversal(sp.Tuple(*self.positive))
        below = [part.base for part in parts if part.is_Pow and part.exp == -1 and part.base.is_Add]
        return typical_point(self.formula, [*below, *self.positive, *geometric_gaps(self.formula)])

    def _usual_side(self, polynomial: Polynomial) -> int:
        """Its sign at a typical point, which only picks whether 1 - rho or rho - 1 is written."""
        if side := self.side(polynomial):
            return side
        fresh = list(self.field.generators)[len(self._typical) :]
        self._typical += (rough_value(part, self._point) for part in fresh)
        with suppress(ArithmeticError):
            terms = (
                float(n) * math.prod(map(pow, self._typical, map(int, powers)))
                for powers, n in polynomial.terms()
            )
            return -1 if sum(terms) < 0 else 1
        return 1

    def joined(self, factors: Sequence[sp.Expr]) -> sp.Expr:
        """The product of the factors, with one exponential, and with x x**n as x**(n + 1)."""
        self.products += 1 + sum(factor.is_Pow and not factor.exp.is_Number for factor in factors)
        number, rest = sp.S.One, list[sp.Expr]()
        for factor in factors:
            coefficient, other = factor.as_coeff_Mul()
            number, rest = number * coefficient, [*rest, *sp.Mul.make_args(other)]
        exponentials = [factor for factor in rest if isinstance(factor, sp.exp)]
        if len(exponentials) > 1:
            rest = [factor for factor in rest if not isinstance(factor, sp.exp)]
            rest.append(sp.exp(self.exponent(sp.Add(*(factor.args[0] for factor in exponentials)))))
        product = sp.Mul(*rest)
        if any(factor.is_Pow and factor.base.is_Symbol and factor.exp.free_symbols for factor in rest):
            product = sp.powsimp(product, combine="exp")
        if product.is_Add and number not in (1, -1) and product.free_symbols:
            return sp.Mul(number, product, evaluate=False)
        product *= number
        for power in [f for f in sp.Mul.make_args(product) if f.is_Pow and not f.exp.is_Number]:
            others = sp.Mul(*(factor for factor in sp.Mul.make_args(product) if factor != power))
            is_shared = power.base.free_symbols <= {f.as_base_exp()[0] for f in sp.Mul.make_args(others)}
            if (
                is_shared
                and product.has(power)
                and (power.base.is_Mul or (power.base.is_Rational and power.base != 0))
            ):
                shifts = (others / power.base**k * power.base ** (power.exp + k) for k in (1, -1, 2))
                product = shortest([product, *shifts])
        powers = product.as_powers_dict() if product.has(sp.factorial) else {}
        for base, power in powers.items():
            if isinstance(base, sp.factorial) and powers.get(base.args[0] + 1) == power:
                product *= (sp.factorial(base.args[0] + 1) / (base * (base.args[0] + 1))) ** power
        return product

    def _turned(self, total: sp.Expr) -> tuple[int, sp.Expr]:
        """The sign by which a sum is multiplied, and what then becomes of it."""
        if total not in self._turns:
            value = self.field.element(total)
            has_root = any(map(is_square_root, self._parts(value.top)))
            is_simple = (
                (len(total.args) == 2 or has_root) and total.free_symbols and not total.has(sp.Sum, sp.hyper)
            )
            side_of = self._usual_side if is_simple else self.side
            turn = side_of(value.top) * side_of(value.bottom) or 1
            self._turns[total] = turn, self.oriented(turn * total)
        return self._turns[total]

    def oriented(self, expr: sp.Expr) -> sp.Expr:
        """The formula with each factor such as rho - 1 turned round."""
        if not is_rational_operation(expr) or (expr.is_Pow and not expr.base.is_Add):
            return expr
        if expr.is_Add:
            terms = tuple(map(self.oriented, expr.args))
            return expr if terms == expr.args else sp.Add(*terms)
        factors, side = [], 1
        for factor in sp.Mul.make_args(expr):
            base, power = factor.as_base_exp()
            if base.is_Add and power.is_Integer:
                turn, turned = self._turned(base)
                factor = factor if turned == base else turned**power
                side *= turn ** (power.p % 2)
            factors.append(factor)
        is_same = tuple(factors) == sp.Mul.make_args(expr) and not any(
            f.is_Pow and f.exp.free_symbols for f in factors
        )
        return expr if is_same else self.joined([sp.S(side), *factors])

    def _monomial(self, powers: Sequence[int]) -> list[sp.Expr]:
        return [self.field.part(k) ** int(power) for k, power in enumerate(powers) if power]

    def expanded(self, top: Polynomial, below: Sequence[int] | None = None) -> sp.Expr:
        """Term by term, over a monomial with the powers `below`."""
        below = below or [0] * len(top.degrees())
        terms = (
            (rational(n), [a - b for a, b in zip(powers, below, strict=True)]) for powers, n in top.terms()
        )
        return sp.Add(*(self.joined([number, *self._monomial(powers)]) for number, powers in terms))

    def polynomial(self, polynomial: Polynomial, depth: int = 2) -> sp.Expr:
        """As a sum: multiplied out, or collected in one generator with its coefficients factored."""
        key = key_of(polynomial), depth
        if key not in self._written:
            if self.products > self.most_products:
                raise TooLong
            forms, count = [self.expanded(polynomial)], len(polynomial)
            is_small = count * len(self._parts(polynomial)) <= _LARGEST_COLLECTED_TWICE
            depth = min(depth, 2 if is_small else int(count <= _MOST_COLLECTED))
            for index in self.field.used(self.field.fraction(polynomial)) if count > 2 and depth else ():
                rows, part = self.field.coefficients(polynomial, index), self.field.part(index)
                if 1 < len(rows) < count:
                    terms = (
                        self.product(self.field.fraction(row), depth - 1, part**k) for k, row in rows.items()
                    )
                    forms.append(sp.Add(*(_distributed(term) for term in terms)))
            forms += self._as_square(polynomial) if count == 3 else []
            self._written[key] = shortest(forms)
        return self._written[key]

    def _as_square(self, polynomial: Polynomial) -> list[sp.Expr]:
        """Such as (sqrt(mu) - sqrt(lambda))**2."""
        value = self.field.fraction(polynomial)
        for root, square in self.field.squares.items():
            if len(square) == 1 and square.total_degree() == 1 and square.leading_coefficient() == 1:
                symbol = self.field.index(self.field.fraction(square))
                value = self.field.substituted(
                    value, symbol, self.field.fraction(self.field.context.gen(root) ** 2)
                )
        constant, factors = value.top.factor()
        if len(factors) > 1 or factors[0][1] != 2:
            return []
        return [rational(constant) * self.expanded(self._usual_side(factors[0][0]) * factors[0][0]) ** 2]

    def product(self, value: Fraction, depth: int = 2, beside: sp.Expr = sp.S.One, whole: int = 0) -> sp.Expr:
        """In factors, times `beside`. At `whole` = 1 the top is not split, and at 2 nor is the bottom."""
        if value == 0:
            return sp.S.Zero
        if self._is_surely_long(value.top):
            return _TOO_LONG
        number, factors = sp.S.One, list[list]()
        for polynomial, direction in ((value.top, 1), (value.bottom, -1)):
            constant, found = polynomial.factor()
            number *= rational(constant) ** direction
            sums = [factor**count for factor, count in found if len(factor) > 1]
            if whole > (direction < 0) and sums:
                found = [(math.prod(sums), 1), *(pair for pair in found if len(pair[0]) == 1)]
            factors += ([factor, direction * count] for factor, count in found)
        if sum(self._least_terms(factor) for factor, _ in factors if len(factor) > 1) > self.longest:
            return _TOO_LONG
        for pair in factors:
            if len(pair[0]) > 1 and self._usual_side(pair[0]) < 0:
                pair[0], number = -pair[0], -number if pair[1] % 2 else number
        free = [pair for pair in factors if pair[1] % 2 and len(pair[0]) > 1 and not self.side(pair[0])]
        free = [pair for pair in free if len({n > 0 for n in pair[0].coeffs()}) == 2]
        free = [pair for pair in free if pair[1] > 0 and self._takes_minus(pair[0])]
        if number < 0 and free:
            flipped = max(free, key=lambda pair: (pair[1] > 0, len(pair[0])))
            flipped[0], number = -flipped[0], -number
        return self.joined([number, beside, *(self.polynomial(f, depth) ** power for f, power in factors)])

    def _is_surely_long(self, polynomial: Polynomial) -> bool:
        """a x + b has no factors if a and b share none, which is far quicker to see than any that it has."""
        if len(polynomial) <= _MOST_COLLECTED:
            return False
        core = polynomial / polynomial.term_content()
        slopes = [core.derivative(k) for k, degree in enumerate(core.degrees()) if degree == 1]
        is_prime = bool(slopes) and core.gcd(min(slopes, key=len)).is_constant()
        return is_prime and self._least_terms(core) > self.longest

    def _least_terms(self, polynomial: Polynomial) -> float:
        """One that is too long to be collected shows every symbol of every term."""
        if len(polynomial) <= _MOST_COLLECTED:
            return len(polynomial)
        is_symbol = [part.is_Symbol for part in self.field.generators]
        shown = sum(sum(map(bool, compress(powers, is_symbol))) for powers in polynomial.monoms())
        return max(len(polynomial), shown / LEAST_FOR_A_TERM)

    def _parts(self, polynomial: Polynomial) -> list[sp.Expr]:
        return [self.field.part(k) for k, power in enumerate(polynomial.degrees()) if power > 0]

    def _takes_minus(self, factor: Polynomial) -> bool:
        """Whether a leading minus is better inside it: its usual side is only a guess, or it is a number."""
        parts = self._parts(factor)
        if not any(part.free_symbols for part in parts) or any(part.has(sp.Sum) for part in parts):
            return True
        return len(factor) > 2 and not any(map(is_square_root, parts))

    def _products(self, value: Fraction) -> Iterator[sp.Expr]:
        yield self.product(value)
        for whole, polynomial in ((1, value.top), (2, value.bottom)):
            is_plain = len(polynomial) <= _MOST_COLLECTED and all(
                part.is_Symbol for part in self._parts(polynomial)
            )
            if is_plain and sum(len(f) > 1 for f, _ in polynomial.factor()[1]) > 1:
                yield self.product(value, whole=whole)

    def _one_piece(self, value: Fraction) -> sp.Expr:
        forms = list(self._products(value))
        if len(value.bottom) == 1 and len(value.top) <= min(_MOST_COLLECTED, self.longest):
            forms.append(self.expanded(value.top, value.bottom.monoms()[0]))
        return shortest(forms)

    def _in_partial_fractions(self, value: Fraction, index: int) -> sp.Expr:
        field = self.field
        terms = [c / field.fraction(factor) ** k for c, factor, k in partial_fractions(field, value, index)]
        return sp.Add(*map(self.product, terms), self._one_piece(value - sum(terms)))

    def _splits(self, value: Fraction) -> Iterator[sp.Expr]:
        if len(value.top) + len(value.bottom) <= _MOST_SPLIT:
            for index in self.field.used(value):
                if value.bottom.degrees()[index] > 0 and len(value.bottom) > 1:
                    with suppress(*NO_FORM):
                        yield self._in_partial_fractions(value, index)

    def _by_functions(self, value: Fraction) -> Iterator[sp.Expr]:
        """A sum over the products of functions, each with its coefficient."""
        field = self.field
        functions = [k for k in field.used(value) if not field.part(k).is_Symbol]
        shared = value.bottom.term_content().monoms()[0]
        movable = [k for k in functions if value.bottom.degrees()[k] == shared[k]]
        for indices in dict.fromkeys([tuple(movable), *((k,) for k in movable[:3])]) if movable else ():
            groups = [
                (
                    sp.S.One,
                    value * field.fraction(math.prod(field.context.gen(k) ** shared[k] for k in indices)),
                )
            ]
            for k in indices:
                groups = [
                    (factor * field.part(k) ** int(power - shared[k]), field.fraction(row, group.bottom))
                    for factor, group in groups
                    for power, row in field.coefficients(group.top, k).items()
                ]
            plain = (shortest([self._one_piece(g), *self._splits(g)]) for factor, g in groups if factor == 1)
            yield sp.Add(*plain, *(self.product(g, 2, factor) for factor, g in groups if factor != 1))
        for index in (k for k in functions if k not in movable):
            with suppress(*NO_FORM):
                start = field.substituted(value, index, field.element(0))
                yield self._one_piece(start) + self.product(value - start)
            with suppress(*NO_FORM):
                if isinstance(part := field.part(index), sp.exp):
                    yield self.product(
                        field.substituted(value, index, 1 / field.generator(sp.exp(-part.args[0])))
                    )

    def _with_roots_below(self, value: Fraction) -> sp.Expr:
        return self.joined(
            [1 / factor for factor in sp.Mul.make_args(self.product(self.field.lowest(1 / value)))]
        )

    def _in_powers_of_the_root(self, value: Fraction, root: int) -> Iterator[sp.Expr]:
        """(p - r)**k times something short."""
        field = self.field
        for s in (k for k, power in enumerate(field.squares[root].degrees()) if power == 2):
            conic = Conic.of(field, s, root)
            order = 0 if conic is None or conic.q == 0 else conic.order(value)
            for power in range(max(order - 2, 1), order + 1):
                assert conic is not None
                w = conic.p - conic.r
                rest, written = field.lowest(value / w**power), self.product(w) ** power
                yield from (
                    self.joined([written, form])
                    for form in (self.product(rest), self._with_roots_below(rest))
                )

    def forms(self, value: Fraction) -> Iterator[sp.Expr]:
        """Equal formulas for a value in normal form."""
        whole = [self._one_piece(value)]
        yield whole[0]
        if len(value.top) + len(value.bottom) > 4 * _MOST_COLLECTED:
            return
        whole += self._by_functions(value)
        yield from whole[1:]
        longest = _SPLIT_GAIN * (math.inf if shortest(whole) is _TOO_LONG else length(shortest(whole)))
        terms = len(value.top)
        has_complement = terms > 2 and len(value.bottom - value.top) <= max(_MOST_COLLECTED, terms - 1)
        splits = [*self._splits(value), *([1 - self.product(1 - value)] if has_complement else [])]
        yield from (form for form in splits if length(form) <= longest)
        roots = [root for root in self.field.squares if self.field.holds(value, root)]
        with suppress(*NO_FORM):
            if (
                roots
                and len(value.top) <= _MOST_COLLECTED
                and any(self.field.part(k).free_symbols for k in roots)
            ):
                yield self._with_roots_below(value)
            if len(roots) == 1:
                yield from self._in_powers_of_the_root(value, roots[0])
