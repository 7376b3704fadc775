"""The general model behind a user's own, in which a book would argue.

Each number has a letter, and each law that is not exponential is abstract. The user's values are put in last.
So the steps read alike for every member of a family, and a check is free to choose its concrete case.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import sympy as sp

from symqueue.derivations.document.lines import equals
from symqueue.derivations.document.showing import said
from symqueue.derivations.telling.board import Board, NoSteps
from symqueue.derivations.telling.checking import Region, Scope
from symqueue.laws.bare.distribution import Distribution
from symqueue.laws.bare.finite import Constant
from symqueue.laws.families.gamma import Erlang, Exponential
from symqueue.laws.families.general import abstract_law, abstract_name
from symqueue.laws.families.phase_type import PhaseType
from symqueue.laws.law import bare
from symqueue.queues.system import Arrivals, System
from symqueue.symbolic.algebra.signs import all_of
from symqueue.symbolic.calculus.trials import Trial, abstract_laws
from symqueue.symbolic.inputs.call import call_of
from symqueue.symbolic.models.model import Model, names_in, requirements_of, symbols_in
from symqueue.symbolic.nodes.abstract import abstract_moment
from symqueue.symbolic.nodes.node import replaced, with_function
from symqueue.symbolic.textbook.glossary import face
from symqueue.symbolic.textbook.results import known_positive, textbook

_ORDERS = range(1, 13)
_SPARE_LETTERS = "S U V X Y Z D F G J L M"


def condition_in_time(model: Model) -> sp.Basic:
    """Its conditions without stability, which nothing at a finite time needs."""
    return all_of(requirement.condition for requirement in requirements_of(model))


def region_of(model: Model, condition: sp.Basic, *arguments: Any) -> Region:
    symbols = symbols_in((model, *arguments))
    laws = names_in(model) - {x.name for x in symbols}
    # A transform of the user's own holds an open law only by its formulas.
    held = set(
        abstract_laws(sp.Tuple(condition, *(x for x in call_of(model).arguments if isinstance(x, sp.Expr))))
    )
    symbols -= {abstract_moment(name, k) for name in held for k in _ORDERS}
    laws = (laws - {f"{name}hat" for name in held}) | held
    batch = getattr(model, "batch", None)
    counts = {abstract_name(bare(batch))} & laws if batch is not None else set()
    return Region(symbols, condition, laws, counts)  # type: ignore[arg-type]


class General:
    """It gives out the letters, and knows what each stands for."""

    def __init__(self, board: Board) -> None:
        self.board, self.region = board, Region(set(), sp.true)
        self.values: dict[sp.Symbol, sp.Expr] = {}
        self.laws: dict[str, Distribution] = {}
        self.functions: dict[Any, sp.Lambda] = {}
        self.glosses: dict[sp.Symbol, str] = {}
        self._moments: dict[sp.Symbol, Callable[[], sp.Expr]] = {}

    def number(
        self, value: sp.Expr, letters: str, gloss: str, is_light: bool = False, **kind: bool
    ) -> sp.Expr:
        """A letter for a rate, unless it is a product of symbols that a case can make small."""
        factors = [factor.as_base_exp() for factor in sp.Mul.make_args(value.as_coeff_Mul()[1])]
        is_free = all(x.is_Symbol and x not in self.region.symbols and power == 1 for x, power in factors)
        if (value.is_Symbol and not is_light) or (is_free and not kind):
            letter = value
        else:
            letter = sp.Symbol(self.board.glossary.letter(letters), positive=True, **kind)
            self.values[letter], self.glosses[letter] = value, gloss
            self.board.setting.append(said(f"{{}} for {gloss}", equals(letter, value)))
        self.region.symbols |= letter.free_symbols
        self.region.light |= set(sorted(letter.free_symbols, key=str)[:is_light])
        return letter

    def size(self, value: sp.Expr) -> sp.Expr:
        """A letter for the size of one job, after `begin`."""
        letter = self.number(value, "x y v", "the size of the job")
        self._keep_own()
        return letter

    def count(self, value: sp.Expr, letters: str, gloss: str) -> sp.Expr:
        if value in (0, 1, sp.oo):
            return value
        if value.is_Symbol and not value.is_integer:
            raise NoSteps(f"the steps need a whole {value}, as symbols('{value}', integer=True) gives")
        if not value.is_integer:
            raise NoSteps(f"the steps need {gloss} to be whole")
        return self.number(value, letters, gloss, integer=True)

    def law(
        self, law: Distribution, letters: str, noun: str, rate: str = "", is_count: bool = False
    ) -> Distribution:
        """With `rate`, an exponential law stays one, and its rate gets one of those letters."""
        if (
            rate
            and (stages := law.stages() if abstract_name(law) is None else None)
            and len(stages.initial) == 1
        ):
            speed = self.number(
                1 / law.moment(1),
                rate,
                f"the rate of {noun}".replace("rate of a service time", "service rate"),
            )
            exponential = bare(Exponential(speed))
            self.board.descriptions[exponential] = said(
                f"{noun}, which is exponential with the rate {{}}", speed
            )
            return exponential
        name = abstract_name(law)
        if name is None or (name in self.region.laws and is_count != (name in self.region.counts)):
            name = self.board.glossary.letter(f"{letters} {_SPARE_LETTERS}")
            self.laws[name] = law
            self._spell(name, law, noun)
        self.board.setting.append(said(f"{{}} for {noun}", sp.Symbol(name)))
        self.region.laws.add(name)
        if is_count:
            self.region.counts.add(name)
            self.board.spell_as_count(name)
        return abstract_law(name, is_count)

    def _spell(self, name: str, law: Distribution, noun: str) -> None:
        for order in _ORDERS:
            moment, power = abstract_moment(name, order), f"^{{{order}}}" * (order > 1)
            self.board.spelling[moment] = self.board.term(
                f"E[{name}{power}]", partial(_itself, moment), False
            )()
            self.glosses[moment] = f"the mean of {noun}" if order == 1 else f"a moment of {noun}"
            self._moments[moment] = partial(law.moment, order)

    def system(self, given: System) -> System:
        """The service keeps its stages if the arrivals lose theirs, since a method needs one of them."""
        arrivals, gaps = given.arrivals, given.arrivals.gaps
        if arrivals.is_poisson:
            gloss = "the arrival rate" if given.population == sp.oo else "the rate of each source"
            arrivals = Arrivals.poisson(self.number(arrivals.rate, "lambda nu alpha", gloss, is_light=True))
        elif gaps is None:
            raise NoSteps("a queue with a MAP has no formulas, only values")
        elif given.stages is not None or not arrivals.has_phases:
            arrivals = Arrivals.general(self.law(gaps, "A", "the time between arrivals"))
            self.region.light.add(abstract_name(arrivals.gaps))  # type: ignore[arg-type]
        else:
            self.region.symbols |= sp.Tuple(*sp.flatten(gaps.stages() or ())).free_symbols
        low, high = given.service.support()
        if low == high and given.servers not in (1, given.top):
            service: Distribution = Constant(self.number(low, "d D", "the service time"))
        elif not arrivals.is_poisson and given.stages is not None and not given.is_exponential:
            service = given.service
            self.region.symbols |= sp.Tuple(*sp.flatten(given.stages)).free_symbols
        else:
            service = self.law(given.service, "S", "a service time", "mu nu eta")
        counts = {given.servers: self.count(given.servers, "c m", "the number of servers")}
        for value, letters, gloss in (
            (given.population, "K M", "the population"),
            (given.capacity, "K L", "the capacity"),
        ):
            counts[value] = counts.get(value) or self.count(value, letters, gloss)
        others = {
            "batch": ("X", "the size of a batch"),
            "vacation": ("V", "a vacation"),
            "setup": ("U", "a set-up"),
            "endurance": ("G", "a patience"),
        }
        laws: dict[str, Any] = {
            name: self.law(getattr(given, name), *words, is_count=name == "batch")
            for name, words in others.items()
            if getattr(given, name) is not None
        }
        return replace(
            given,
            arrivals=arrivals,
            service=service,
            servers=counts[given.servers],
            capacity=counts[given.capacity],
            population=counts[given.population],
            patience=given.patience and self.number(given.patience, "theta nu gamma", "the rate of patience"),
            initial=sp.S.Zero,
            serving=None,
            is_assumed=True,
            **laws,
        )

    def concrete_law(self, law: Any, case: Trial) -> Any:
        """The law that stands in for it in a case."""
        if law is not None and (name := abstract_name(law)) is not None:
            return bare(Erlang(2, 2 / case.laws[name].moment(1)))
        if law is None or (stages := law.stages()) is None:
            return law
        initial, generator = (sp.Tuple(*map(sp.S, part)).xreplace(case.values) for part in stages)
        return bare(PhaseType(list(initial), list(map(list, generator))))

    def with_laws(self, expr: Any) -> Any:
        """With the user's transforms and functions in place of the abstract ones."""
        x, held = sp.Dummy("x", positive=True), abstract_laws(expr)
        for name, law in self.laws.items():
            abstract = abstract_law(name)
            for function, method in (
                (sp.Function(f"{name}hat"), law.lst),
                (abstract.cdf_inside(x).func, law.cdf),
            ):
                expr = with_function(expr, function, method) if name in held else expr
        for function, value in self.functions.items():
            expr = with_function(expr, function, value)
        return expr

    def meanings(self, *parts: sp.Basic) -> dict[sp.Symbol, sp.Expr]:
        """Of the letters and the moments that these hold."""
        held = sp.Tuple(*parts).free_symbols
        moments = {x: face(textbook(value())) for x, value in self._moments.items() if x in held}
        return moments | {x: value for x, value in self.values.items() if x in held}

    def special(self, expr: Any) -> Any:
        expr = self.with_laws(expr)
        return replaced(expr, self.meanings(expr))

    def begin(self, general: Any, condition: sp.Basic, own: Callable[[], Any], region: Region) -> None:
        """Set the board to the `general` source, and keep the user's `own` for later."""
        board = self.board
        self.region.condition = all_of([self.region.condition, condition])
        board.glossary.positive = known_positive(condition)
        board.scope = Scope(general, board.meanings, board.glossary, self.region)
        board.general, self._own = self, (own, region)
        self._keep_own()

    def _keep_own(self) -> None:
        board, (own, region) = self.board, self._own

        def closed(value: sp.Expr) -> sp.Expr:
            special = self.special(value)
            return special if isinstance(value, sp.Lambda) else face(textbook(special))

        if self.values or self.laws or self.functions:
            board.own_scope = lambda: Scope(
                own(), board.meanings, board.glossary.with_values(closed), region, self.special
            )


def _itself(value: sp.Expr, source: Any) -> sp.Expr:
    return value
