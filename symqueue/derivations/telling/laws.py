"""A law on the board, and the steps from what is known of it to each of its measures."""

from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Any

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symqueue.derivations.document.lines import Line, equals, line
from symqueue.derivations.document.showing import Sentence, said
from symqueue.derivations.telling.board import Board, NoSteps
from symqueue.laws.bare.distribution import Atoms, Distribution
from symqueue.laws.law import Law
from symqueue.symbolic.algebra.signs import is_zero, size
from symqueue.symbolic.algebra.tidy import tidy
from symqueue.symbolic.inputs.call import Call
from symqueue.symbolic.laplace.inverse import InverseLaplace
from symqueue.symbolic.nodes.node import Node, replaced
from symqueue.symbolic.textbook.taylor import taylor_terms

_PATTERNS = {
    "lst": "{}hat",
    "pgf": "P_{}",
    "pdf": "f_{}",
    "pmf": "P({} = #0)",
    "sf": "P({} > #0)",
    "cdf": "P({} <= #0)",
    "hazard": "h_{}",
    "quantile": "Q_{}",
    "mgf": "E[e^{{#0 {}}}]",
    "cf": "phi_{}",
    "moment": "E[{}^{{#0}}]",
    "cumulant": "kappa_{{#0}}({})",
    "var": "Var({})",
    "std": "sd({})",
    "scv": "c_{}^2",
    "skewness": "skew({})",
    "kurtosis": "kurt({})",
    "decay_rate": "eta_{}",
}
_LARGEST_SPLIT = 90  # empirical: the size of a transform that is put into partial fractions
_HIGHEST_ZERO = 4


def measure_of(law: Any, method: str, *arguments: sp.Expr) -> sp.Expr:
    """As the public method gives it. A witness's law has its own methods."""
    public = Law(law, Call(None, "Law")) if isinstance(law, Distribution) else law
    return sp.S(getattr(public, method)(*arguments))


class Lettered(Distribution):
    """A law whose measures are terms, so that a rule of composition shows how it uses them."""

    def __init__(self, told: "Told") -> None:
        self.told = told

    def atoms(self) -> Atoms | None:
        return ()

    def has_moment(self, n: int) -> sp.Basic:
        return sp.true

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self.told.term("lst", s)

    def moment(self, n: int) -> sp.Expr:
        return self.told.term("moment", n)

    def sf_inside(self, x: sp.Expr) -> sp.Expr:
        return self.told.term("sf", x)


class LetteredCount(Lettered):
    def is_count(self) -> bool:
        return True

    def pgf(self, z: sp.Expr) -> sp.Expr:
        return self.told.term("pgf", z)

    def lst(self, s: sp.Expr) -> sp.Expr:
        return self.pgf(sp.exp(-s))


class Told:
    """A law, which is `law_of(source)`. A subclass tells its transform, or else its masses or its tail.

    `mean_by` tells the mean by an argument of its own, such as Little's law. Each method that tells a
    measure leaves its closed form in `board.known`.
    """

    mean_by: Callable[[], Any] | None = None
    time: sp.Expr = sp.oo
    takes_numbers = False  # whether its masses are told one at a time

    def __init__(
        self,
        board: Board,
        letters: str,
        noun: Sentence | str,
        law_of: Callable[[Any], Any],
        is_count: bool = False,
        is_modelled: bool = True,
    ) -> None:
        self.board, self.noun, self.law_of = board, noun + Sentence(""), law_of
        self.is_count, self.is_modelled, self._letters = is_count, is_modelled, letters
        self.patterns = dict(_PATTERNS)

    @cached_property
    def symbol(self) -> sp.Symbol:
        return sp.Symbol(self.board.glossary.letter(self._letters))

    @property
    def called(self) -> Sentence:
        """As in "the wait W"."""
        if self.noun.operands == (self.symbol,):
            return self.noun
        return (
            said("{} = {}", self.symbol, self.noun)
            if self.noun.operands and not self.noun.prose[0].isalpha()
            else said("{} {}", self.noun, self.symbol)
        )

    @property
    def lettered(self) -> Distribution:
        return LetteredCount(self) if self.is_count else Lettered(self)

    @property
    def variable(self) -> sp.Symbol:
        return self.board.variable("z" if self.is_count else "s")

    def _pattern(self, method: str, marks: str = "") -> str:
        """The accent and the primes of a function go before its subscript."""
        is_phrase = self.patterns[method][0] in "EPV" and method != "pgf"
        when = f"({self.time})" if is_phrase and self.time.is_Symbol and self.time.name.isalpha() else ""
        pattern = self.patterns[method].format(self.symbol.name + when)
        if method not in ("lst", "pgf"):
            return pattern
        stem, bar, subscript = pattern.removesuffix("hat").partition("_")
        return stem + "hat" * (method == "lst") + marks + bar + subscript

    def term(self, method: str, *arguments: Any) -> sp.Expr:
        pattern, fixed = self._pattern(method), tuple[sp.Expr, ...]()
        if method in ("moment", "cumulant") and sp.S(arguments[0]).is_Integer:
            pattern = pattern.replace("#0", str(arguments[0])).replace("^{1}", "")
            fixed, arguments = (sp.S(arguments[0]),), ()

        def value(source: Any, *point: sp.Expr) -> sp.Expr:
            return measure_of(self.law_of(source), method, *fixed, *point)

        return self.board.term(pattern, value, self.is_modelled)(*arguments)

    @property
    def transform_term(self) -> sp.Expr:
        return self.term("pgf" if self.is_count else "lst", self.variable)

    def transform(self) -> sp.Expr:
        if self.transform_term not in self.board.known:
            self.tell_transform()
        return self.board.known[self.transform_term]

    def tell_transform(self) -> None:
        raise NoSteps(f"only the mean of {self.noun.text()} has steps")

    def moments(self, orders: Iterable[int]) -> None:
        wanted = sorted({k for k in orders if self.term("moment", k) not in self.board.known})
        if wanted == [1] and self.mean_by is not None:
            self.mean_by()
        elif wanted:
            self.tell_moments(wanted)

    def mean(self) -> sp.Expr:
        """Its term."""
        self.moments([1])
        return self.term("moment", 1)

    # Moments, from the transform.

    def _slope(self, order: int) -> sp.Expr:
        """The derivative of the transform at 0, or of the generating function at 1."""
        marks = "'" * order if order < 4 else f"^({order})"
        if not self.is_count:
            value = (-1) ** order * self.term("moment", order)
            return self.board.term(self._pattern("lst", marks), lambda _, s: value, False)(0)
        terms = (
            stirling(order, k, kind=1, signed=True) * self.term("moment", k) for k in range(1, order + 1)
        )
        value = sp.Add(*terms)
        return self.board.term(self._pattern("pgf", marks), lambda _, z: value, False)(1)

    def _by_slopes(self, order: int) -> sp.Expr:
        if not self.is_count:
            return (-1) ** order * self._slope(order)
        return sp.Add(*(stirling(order, k) * self._slope(k) for k in range(1, order + 1)))

    def _expansions(self, transform: sp.Expr, order: int) -> list[Line]:
        """The series above and below the line, if both vanish at the base."""
        board, x = self.board, self.variable
        y = board.variable("y u v") if self.is_count else x
        lines = []
        for part in transform.as_independent(x, as_Add=False)[1].as_numer_denom():
            local = replaced(part, {x: 1 + y}) if self.is_count else part
            opened = board.glossary.opened(local)
            terms = taylor_terms(opened, y, 0, order + _HIGHEST_ZERO, board.glossary.positive) or [sp.S.One]
            zeros = next((k for k, term in enumerate(terms) if not is_zero(term)), 0)
            if not zeros or opened.has(Node):
                return []
            stop = zeros + order + 1
            series = sp.Add(*(board.named(tidy(term)) * y**k for k, term in enumerate(terms[:stop])))
            lines += [] if local.is_polynomial(y) else [line(local, series + sp.Order(y**stop, y))]
        return lines

    def tell_moments(self, orders: list[int]) -> None:
        board, x = self.board, self.variable
        expansions = self._expansions(self.transform(), orders[-1])
        if expansions and self.is_count:
            shift = equals(x, 1 + board.variable("y u v"))
            board.say(said("At {} this is 0/0, so put {} and expand.", equals(x, 1), shift), *expansions)
        elif expansions:
            board.say(said("At {} this is 0/0, so expand in powers of {}.", equals(x, 0), x), *expansions)
        how = "Divide the series, and read off" if expansions else "Differentiate, for"
        what = "the mean" if orders == [1] else "the moments" if orders[1:] else "the moment"
        board.say(
            f"{how} {what}.", *(board.found(self.term("moment", k), self._by_slopes(k)) for k in orders)
        )

    # The law itself, from the transform.

    def own_transform(self) -> sp.Expr:
        """That of the user's own model, since only then can it be inverted."""
        general, board = self.transform(), self.board
        if board.specialize():
            reason = "Put in the laws and the values of this model."
            shown = board.found(self.transform_term)
            board.say(reason, *([shown] if shown.sides[-1] != general else []))
        return board.known[self.transform_term]

    def curve(self, method: str, x: sp.Symbol) -> None:
        """Tell "sf", "cdf", "pdf" or "pmf"."""
        if self.term(method, x) not in self.board.known:
            self.tell_curve(method, x)

    def tell_curve(self, method: str, x: sp.Symbol) -> None:
        board = self.board
        if method == "cdf":
            self.curve("sf", x)
            board.say("Take the complement.", board.found(self.term("cdf", x), 1 - self.term("sf", x)))
        elif method == "pdf" and not self.is_count:
            self.curve("sf", x)
            board.say("The density is the rate at which the tail falls.", board.found(self.term("pdf", x)))
        elif (method == "pmf" and self.is_count) or method == "sf":
            self.own_transform()
            (self._coefficient if self.is_count else self._inverse)(method, x)
        else:
            raise NoSteps(f"the {method} of {self.noun.text()} has no steps")

    def _split(self, expr: sp.Expr) -> sp.Expr:
        """In partial fractions, where the poles are rational in the symbols."""
        board, x = self.board, self.variable
        opened = tidy(board.glossary.opened(expr))
        if size(opened) > _LARGEST_SPLIT or opened.has(Node) or not opened.is_rational_function(x):
            return board.named(opened)
        factors = [f.as_base_exp()[0] for f in sp.Mul.make_args(sp.factor(sp.denom(sp.together(opened))))]
        if any(sp.degree(f, x) > 1 for f in factors) or not opened.is_rational_function():
            return board.named(opened)
        return sp.Add(*(board.named(tidy(term)) for term in sp.Add.make_args(sp.apart(opened, x))))

    def _inverse(self, method: str, t: sp.Symbol) -> None:
        board, s, letter = self.board, self.variable, self.symbol.name
        rule = (1 - self.transform_term) / s
        pattern = f"int_0^oo e^{{-#0 #1}} P({letter} > #1) d #1"
        integral = board.term(pattern, lambda _, point, time: rule.xreplace({s: point}), False)(s, t)
        value = self._split(board.put_in(rule))
        board.say("Integrate by parts, for the Laplace transform of the tail.", line(integral, rule, value))
        shown = board.found(self.term("sf", t))
        if shown.sides[-1].has(InverseLaplace):
            reason = "Its inverse has no closed form, and is evaluated from this formula."
        elif board.glossary.opened(value).is_rational_function(s):
            reason = "Invert by the residues: each pole gives an exponential in time."
        else:
            reason = "Invert it term by term."
        board.say(reason, shown)

    def _coefficient(self, method: str, n: sp.Symbol) -> None:
        board, z = self.board, self.variable
        k = board.variable("k j i")
        rule = self.transform_term if method == "pmf" else (1 - self.transform_term) / (1 - z)
        value = self._split(board.put_in(rule))
        if method == "sf":
            tails = f"sum_{{#1 >= 0}} P({self.symbol.name} > #1) #0^{{#1}}"
            series = board.term(tails, lambda _, point, index: rule.xreplace({z: point}), False)(z, k)
            board.say("The tails have a generating function too.", line(series, rule, value))
        elif value.is_Add and value != board.known[rule]:
            board.say(
                "Put it into partial fractions, each of which is a geometric series.", line(rule, value)
            )
        board.say(said("Take the coefficient of {}.", z**n), board.found(self.term(method, n)))


class ByTransform(Told):
    """`opening` tells its transform."""

    opening: Callable[[], Any]

    def tell_transform(self) -> None:
        self.opening()


class ByTail(Told):
    """`opening(t)` tells P(X > t), and the rest are integrals of that."""

    opening: Callable[[sp.Symbol], Any]

    def tell_curve(self, method: str, x: sp.Symbol) -> None:
        if method == "sf":
            self.opening(x)
        else:
            super().tell_curve(method, x)

    def _total(self, weight: Callable[[sp.Symbol], sp.Expr]) -> sp.Expr:
        x = self.board.variable("n" if self.is_count else "t")
        self.curve("sf", x)
        return (sp.Sum if self.is_count else sp.Integral)(weight(x) * self.term("sf", x), (x, 0, sp.oo))

    def tell_transform(self) -> None:
        x = self.variable
        rule = (
            1 - (1 - x) * self._total(lambda n: x**n)
            if self.is_count
            else 1 - x * self._total(lambda t: sp.exp(-x * t))
        )
        self.board.say(
            "The transform follows from the tail, by parts.", self.board.found(self.transform_term, rule)
        )

    def tell_moments(self, orders: list[int]) -> None:
        def weight(k: int, x: sp.Symbol) -> sp.Expr:
            return sp.expand((x + 1) ** k - x**k) if self.is_count else k * x ** (k - 1)

        rules = {k: self._total(partial(weight, k)) for k in orders}
        lines = (self.board.found(self.term("moment", k), rule) for k, rule in rules.items())
        self.board.say(f"A moment is {'a sum' if self.is_count else 'an integral'} of the tail.", *lines)


class ByMasses(Told):
    """A count that is `level - shift`, or 0 below that. `opening` tells the `mass` of levels to `top`."""

    opening: Callable[[], Any]
    mass: Callable[[sp.Expr], sp.Expr]
    top: sp.Expr = sp.oo
    shift: sp.Expr = sp.S.Zero

    def _sum(self, function: Callable[[sp.Expr], sp.Expr], first: Any) -> sp.Expr:
        self.opening()
        k = self.board.variable("k j i" if self.board.variable("n") in sp.S(first).free_symbols else "n")
        return sp.Sum(function(k - self.shift) * self.mass(k), (k, first + self.shift, self.top))

    def tell_transform(self) -> None:
        z = self.variable
        rule = self._sum(lambda n: z**n, 0) if self.shift == 0 else 1 + self._sum(lambda n: z**n - 1, 1)
        self.board.say("Sum over the masses.", self.board.found(self.transform_term, rule))

    def tell_moments(self, orders: list[int]) -> None:
        rules = {k: self._sum(partial(pow, exp=k), 1) for k in orders}
        lines = (self.board.found(self.term("moment", k), rule) for k, rule in rules.items())
        self.board.say(said("For {}, sum over the masses.", self.called), *lines)

    def tell_curve(self, method: str, n: sp.Symbol) -> None:
        board, inside = self.board, sp.true if self.top == sp.oo else n <= self.top - self.shift
        if method == "sf":
            rule = self._sum(lambda _: 1, n + 1)
            board.say("Sum the masses beyond it.", board.found(self.term("sf", n), rule, inside))
        elif method == "pmf":
            self.opening()
            rule = self.mass(n) if self.shift == 0 else None
            reason = said("So {} has these masses.", self.called)
            if self.shift != 0:
                reason = said(
                    "For {}, lower each level by {}, and gather the rest at 0.", self.called, self.shift
                )
            board.say(reason, board.found(self.term("pmf", n), rule, inside))
        else:
            return super().tell_curve(method, n)
        term = self.term(method, n)
        board.known[term] = sp.Piecewise((board.known[term], inside), (0, True))
