"""A composed law tells how it is composed.

The equations of each step come from the law's own class: it is built again on parts whose measures are
letters, and asked the same question.
"""

from collections.abc import Callable
from functools import cached_property, singledispatch
from typing import Any, NamedTuple

import sympy as sp

from symqueue.derivations.document.lines import Line, equals, holds_terms, line
from symqueue.derivations.document.prose import Name
from symqueue.derivations.document.showing import Sentence, listed, said
from symqueue.derivations.telling.board import Board
from symqueue.derivations.telling.laws import ByTail, Lettered, Told
from symqueue.laws.bare.counts import BinomialCount, GeometricCount, PoissonCount
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.finite import Constant
from symqueue.laws.families.general import abstract_name
from symqueue.laws.operations.affine import Affine
from symqueue.laws.operations.arrivals import ArrivalsDuring
from symqueue.laws.operations.compound import RandomCount, RandomSum
from symqueue.laws.operations.convolution import Convolution, CountSum
from symqueue.laws.operations.equilibrium import Equilibrium
from symqueue.laws.operations.excess import Conditioned, CountExcess, Excess
from symqueue.laws.operations.first_passage import Busy, Cleared, Clearing
from symqueue.laws.operations.minimum import Minimum
from symqueue.laws.operations.mixture import Mixed
from symqueue.laws.operations.order import Maximum, OrderStatistic
from symqueue.laws.operations.pauses import Paused
from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.nodes.roots import ImplicitRoot

_SPARE_LETTERS = "X Y Z U V A D E F G J L M"


class Parts:
    """The parts of one composed law. `cast` has the laws that the derivation already has a letter for."""

    def __init__(self, board: Board, cast: dict[Distribution, Told]) -> None:
        self.board, self.cast, self.told = board, cast, list[Told]()

    def __call__(self, law: Distribution, letters: str = "") -> tuple[Any, Distribution]:
        """What a sentence calls it, and what stands for it in the rule."""
        if isinstance(law, Constant):
            return self.board.named(law.value), law
        if (name := abstract_name(law)) is not None and law not in self.cast:
            return sp.Symbol(name), law
        if not isinstance(law, Lettered) and law not in self.cast:
            self.cast[law] = told_of(self.board, f"{letters} {_SPARE_LETTERS}", law, self.cast)
        if (told := law.told if isinstance(law, Lettered) else self.cast[law]) not in self.told:
            self.told.append(told)
        return told.symbol, told.lettered


class Composition(NamedTuple):
    """What completes "X is ...", and the law on lettered parts."""

    words: Sentence
    rule: Distribution


@singledispatch
def composition(law: Distribution, parts: Parts) -> Composition | None:
    return None


@composition.register(Convolution)
@composition.register(CountSum)
def _sum(law: Convolution | CountSum, parts: Parts) -> Composition:
    names, laws = zip(*map(parts, law.parts), strict=True)
    return Composition(
        said("the sum of the independent {}", listed(list(names))),
        (CountSum if law.is_count() else Convolution)(laws),
    )


@composition.register
def _mixture(law: Mixed, parts: Parts) -> Composition:
    cases = [(parts.board.named(chance), chance, *parts(part)) for chance, part in law.parts]
    words = listed([said("{} with probability {}", name, shown) for shown, _, name, _ in cases])
    return Composition(words, Mixed(tuple((chance, part) for _, chance, _, part in cases)))


def count_in_words(board: Board, count: Distribution) -> Sentence | None:
    if isinstance(count, GeometricCount):
        ratio = board.named(board.tidied(count.ratio))
        return said(f"geometric on {count.first}, {count.first + 1}, ... with the ratio {{}}", ratio)
    if isinstance(count, BinomialCount):
        return said("binomial, with {} trials and the chance {}", count.trials, board.named(count.chance))
    return (
        said("Poisson with the mean {}", board.named(count.mean)) if isinstance(count, PoissonCount) else None
    )


@composition.register(RandomSum)
@composition.register(RandomCount)
def _random_sum(law: RandomSum | RandomCount, parts: Parts) -> Composition:
    kind, (name, term) = (
        RandomCount if law.is_count() else RandomSum,
        parts(law.term, "R" * isinstance(law.term, Equilibrium)),
    )
    if (words := count_in_words(parts.board, law.count)) is not None:
        return Composition(
            said("a sum of independent copies of {}, whose number is {}", name, words), kind(law.count, term)
        )
    number, count = parts(law.count, "J")
    return Composition(said("the sum of {} independent copies of {}", number, name), kind(count, term))


@composition.register
def _rest(law: Equilibrium, parts: Parts) -> Composition:
    name, base = parts(law.base)
    words = said(
        "what is left of a time {} that is found in progress, so its density is that tail over its mean", name
    )
    return Composition(words, Equilibrium(base))


@composition.register
def _arrivals(law: ArrivalsDuring, parts: Parts) -> Composition:
    name, duration = parts(law.duration)
    words = said("the number of Poisson arrivals during {}, at the rate {}", name, law.rate)
    return Composition(words, ArrivalsDuring(law.rate, duration))


@composition.register
def _affine(law: Affine, parts: Parts) -> Composition:
    name, base = parts(law.base)
    return Composition(
        said("{}", parts.board.named(law.factor) * name + law.offset), Affine(base, law.factor, law.offset)
    )


@composition.register
def _paused(law: Paused, parts: Parts) -> Composition:
    (name, work), (other, pause) = parts(law.work), parts(law.pause)
    words = said(
        "the time {}, and a pause {} for each event that comes during it at the rate {}",
        name,
        other,
        law.rate,
    )
    return Composition(words, Paused(work, law.rate, pause))


@composition.register
def _cleared(law: Cleared, parts: Parts) -> Composition:
    (name, work), (other, busy) = parts(law.work, "U"), parts(Busy(law.net), "B")
    words = "the work {}, and a busy period {} for each customer who arrives during it at the rate {}"
    return Composition(said(words, name, other, law.net.rate), Paused(work, law.net.rate, busy))


class Composed(Told):
    """The law `shape`. `opening` is the model's argument for that shape, with "{}" where its words go."""

    shape: Distribution
    cast: dict[Distribution, Told]
    opening: str | None = None
    is_evident = False  # so that it needs no witness

    @cached_property
    def _parts(self) -> Parts:
        return Parts(self.board, self.cast)

    @cached_property
    def _composition(self) -> Composition:
        _ = self.symbol  # the whole takes its letter before its parts
        found = composition(self.shape, self._parts)
        assert found is not None
        return found

    @property
    def _reason(self) -> Sentence:
        if self.opening is None:
            return said("{} is {}.", self.symbol, self._composition.words)
        return said(self.opening, said("{} is {}", self.called, self._composition.words))

    def _rule(self, order: int | None) -> sp.Expr:
        rule, x = self._composition.rule, self.variable
        formula = rule.moment(order) if order else rule.pgf(x) if self.is_count else rule.lst(x)
        whole, terms = self.board.named(self.board.tidied(formula)), formula.atoms(Name)
        if not order or not terms or not formula.is_polynomial(*terms):
            return whole
        monomials = (
            sp.collect(sp.expand_mul(sp.expand_multinomial(formula)), terms, evaluate=False)
            if order > 1
            else {}
        )
        apart = sp.Add(
            *(self.board.named(self.board.tidied(term * weight)) for term, weight in monomials.items())
        )
        return apart if monomials and length(apart) < 1.2 * length(whole) else whole

    def _orders_of(self, part: Told, rules: list[sp.Expr], highest: int) -> list[int]:
        held = sp.Tuple(*rules).free_symbols
        return [k for k in range(1, highest + 4) if part.term("moment", k) in held]

    def _tell_parts(self, rules: list[sp.Expr], highest: int, is_modelled: bool) -> None:
        for part in (part for part in self._parts.told if part.is_modelled == is_modelled):
            if sp.Tuple(*rules).has(part.transform_term.args[0]):
                part.transform()
            part.moments(self._orders_of(part, rules, highest))

    def _conclude(
        self, reason: Sentence, rules: dict[sp.Expr, sp.Expr], highest: int, is_modelled: bool
    ) -> None:
        """The rules, then the parts that only they need, and then the closed forms."""
        board, formulas, is_modelled = self.board, list(rules.values()), is_modelled and not self.is_evident
        if not any(holds_terms(board.put_in(rule)) for rule in formulas):
            board.say(reason, *(board.found(*pair) for pair in rules.items()), is_modelled=is_modelled)
            return
        board.say(reason, *(line(*pair) for pair in rules.items()), is_modelled=is_modelled)
        self._tell_parts(formulas, highest, is_modelled=False)
        lines = [line(term, board.found(term, rule).sides[-1]) for term, rule in rules.items()]
        if self.is_modelled:
            board.say(
                said("Put {} in.", Sentence("these" if len(self._parts.told) > 1 or highest > 1 else "this")),
                *lines,
            )

    def _conditioned(self) -> Sentence:
        """For a user's own law, first the steps with one part held fixed. It gives the next reason."""
        board, rule, x = self.board, self._composition.rule, self.variable
        if (
            self.opening is not None
            or not self.is_modelled
            or not isinstance(rule, Paused | ArrivalsDuring | RandomSum | RandomCount)
        ):
            return self._reason
        y, j = board.variable("x y v"), board.variable("j i k")
        mean = f"E[#0^{self.symbol} | " if self.is_count else f"E[e^{{-#0 {self.symbol}}} | "

        def given(words: str, law: Distribution, *point: sp.Expr) -> Line:
            value = board.tidied(law.pgf(x) if self.is_count else law.lst(x))
            term = board.term(
                f"{mean}{words}]", lambda _, *at: value.subs(dict(zip((x, *point), at, strict=True))), False
            )
            return line(term(x, *point), value)

        if isinstance(rule, ArrivalsDuring):
            board.say(
                self._reason + " Given that time, it is Poisson.",
                given('"time" #1', PoissonCount(rule.rate * y), y),
            )
            return Sentence("Average over the time.")
        if not isinstance(rule, Paused):
            board.say(
                self._reason + " Given their number, the transforms multiply.",
                given('"number" #1', type(rule)(Constant(j), rule.term), j),
            )
            return Sentence("Average over their number, which brings in its generating function.")
        pauses = Affine(RandomSum(Constant(j), rule.pause), sp.S.One, y)
        board.say(
            self._reason + " Given the time and the number of pauses, the transforms multiply.",
            given('"time" #1, "pauses" #2', pauses, y, j),
        )
        reason = said("In that time, the number of pauses is Poisson with the mean {}.", rule.rate * y)
        board.say(reason, given('"time" #1', Paused(Constant(y), rule.rate, rule.pause), y))
        return Sentence("Average over the time.")

    def tell_transform(self) -> None:
        rule = self._rule(None)
        self._tell_parts([rule], 0, is_modelled=True)
        self._conclude(self._conditioned(), {self.transform_term: rule}, 0, self.is_modelled)

    def tell_moments(self, orders: list[int]) -> None:
        rules = {self.term("moment", k): self._rule(k) for k in orders}
        self._tell_parts(list(rules.values()), orders[-1], is_modelled=True)
        is_linear = orders == [1] and any(part.is_modelled for part in self._parts.told)
        if not self.is_modelled or is_linear:
            return self._conclude(self._reason, rules, orders[-1], self.is_modelled)
        if self.transform_term not in self.board.known:
            self.board.say(
                self._conditioned(),
                line(self.transform_term, self._rule(None)),
                is_modelled=not self.is_evident,
            )
        about = equals(self.variable, int(self.is_count))
        reason = said("Expand both sides about {}, where the coefficients give the moments.", about)
        reason = said("Differentiate at {}, for the mean.", about) if orders == [1] else reason
        return self._conclude(reason, rules, orders[-1], False)


class BusyPeriod(Composed):
    """It is composed of itself: a service, and a busy period for each arrival during it (Takács, 1962)."""

    shape: Busy

    @cached_property
    def _composition(self) -> Composition:
        symbol, net = self.symbol, self.shape.net
        name, service = self._parts(net.service, "S")
        words = "one service {}, and a busy period like {} for each arrival during it"
        return Composition(said(words, name, symbol), Paused(service, net.rate, self.lettered))

    def _tell_equation(self) -> None:
        board, net, s, x = self.board, self.shape.net, self.variable, self.board.variable("x y v")
        if not self.is_modelled:
            return board.say(self._reason, line(self.transform_term, self._rule(None)))
        pattern = f'E[e^{{-#0 {self.symbol}}} | "service" #1]'
        given = board.term(pattern, lambda _, point, work: Clearing(net, work).lst(point), False)(s, x)
        rule = sp.exp(-x * (s + net.rate - net.rate * self.transform_term))
        board.say(
            self._reason
            + said(" If that service takes {}, their number is Poisson with the mean {}.", x, net.rate * x),
            line(given, rule),
        )
        return board.say(
            "Average over the service.", line(self.transform_term, self._rule(None)), is_modelled=True
        )

    def tell_transform(self) -> None:
        board, rule = self.board, self._rule(None)
        self._tell_equation()
        self._tell_parts([rule], 0, is_modelled=False)
        shown = board.found(self.transform_term)
        is_open = shown.sides[-1].has(ImplicitRoot)
        how = (
            "By Rouché's theorem this has one root in the unit disc"
            if is_open
            else "Solve for the root in the unit disc"
        )
        board.say(f"{how}.", shown)

    def tell_moments(self, orders: list[int]) -> None:
        board, rules = self.board, {self.term("moment", k): self._rule(k) for k in range(1, orders[-1] + 1)}
        lines = [line(*pair) for pair in rules.items()]
        if self.is_modelled:
            self._tell_equation()
        reason = said("Expand both sides in {}, and compare the coefficients.", self.variable)
        board.say(reason if self.is_modelled else self._reason, *lines)
        self._tell_parts(list(rules.values()), orders[-1], is_modelled=False)
        how = (
            "Each is linear in its highest moment, so solve them in turn."
            if lines[1:]
            else "Solve for the mean."
        )
        board.say(how, *map(board.found, rules))


def _tail_rule(law: Distribution, parts: Parts, t: sp.Symbol) -> tuple[Sentence, sp.Expr] | None:
    """For the operations that state a tail."""
    if isinstance(law, Minimum | Maximum):
        (one, first), (other, second) = parts(law.first), parts(law.second)
        if isinstance(law, Minimum):
            return said("the lesser of {} and {}, which exceeds a level if both do", one, other), first.sf(
                t
            ) * second.sf(t)
        return said(
            "the greater of {} and {}, which is below a level if both are", one, other
        ), 1 - first.cdf(t) * second.cdf(t)
    if not isinstance(law, OrderStatistic | Excess | CountExcess | Conditioned):
        return None
    name, base = parts(law.base)
    if isinstance(law, OrderStatistic):
        j = parts.board.variable("j i k")
        draws = sp.binomial(law.n, j) * base.cdf(t) ** j * base.sf(t) ** (law.n - j)
        rule = 1 - base.cdf(t) ** law.n if law.k == law.n else sp.Sum(draws, (j, 0, law.k - 1))
        words = (
            "the value of rank {} among {} draws of {}, which exceeds a level if fewer draws than that "
            "are below it"
        )
        return said(words, law.k, law.n, name), rule
    if isinstance(law, Conditioned):
        beyond = 0 if law.high == sp.oo else base.sf(law.high)
        level = sp.Min(sp.Max(t, law.low), law.high)
        noun = said("{}, given that it is above {}", name, law.low) + (
            "" if law.high == sp.oo else said(" and at most {}", law.high)
        )
        return noun, (base.sf(level) - beyond) / (base.sf(law.low) - beyond)
    return said("the excess of {} over {}", name, law.level), base.sf(t + law.level)


class OfTails(ByTail):
    """An extreme, an excess or a conditional law, whose tail follows from those of its parts."""

    shape: Distribution
    cast: dict[Distribution, Told]

    def opening(self, t: sp.Symbol) -> None:
        board, parts, term = self.board, Parts(self.board, self.cast), self.term("sf", t)
        words, rule = _tail_rule(self.shape, parts, t) or (Sentence(""), term)
        for part in parts.told:
            part.curve("sf", board.variable("n") if part.is_count else t)
        board.say(said("{} is {}.", self.symbol, words), line(term, rule), is_modelled=self.is_modelled)
        board.say("Put in the tails of its parts.", *[board.found(term)] * holds_terms(rule))
        board.found(term)


class Given(Told):
    """A part whose measures are known already."""

    def _state(self, *terms: sp.Expr) -> None:
        self.board.say(said("{} is {}.", self.symbol, self.noun), *map(self.board.found, terms))

    def tell_transform(self) -> None:
        self._state(self.transform_term)

    def tell_moments(self, orders: list[int]) -> None:
        self._state(*(self.term("moment", k) for k in orders))

    def tell_curve(self, method: str, x: sp.Symbol) -> None:
        self._state(self.term(method, x))


def told_of(
    board: Board,
    letters: str,
    law: Distribution,
    cast: dict[Distribution, Told],
    noun: Sentence | str = "",
    law_of: Callable[[Any], Any] | None = None,
) -> Any:
    """The law as its class tells it. With `law_of` it is a measure of the model, and otherwise a part."""
    is_composed = composition.dispatch(type(law)) is not composition.dispatch(object)
    is_of_tails = isinstance(law, Minimum | Maximum | OrderStatistic | Excess | CountExcess | Conditioned)
    if isinstance(law, Busy) and law.customers == 1:
        kind: type = BusyPeriod
    else:
        kind = OfTails if is_of_tails else Composed if is_composed else Given
    if kind is Given:
        noun = count_in_words(board, law) or board.descriptions.get(law) or noun or "of this law"
    told = kind(board, letters, noun, law_of or (lambda _: law), law.is_count(), law_of is not None)
    told.shape, told.cast = law, cast
    return told
