"""The stationary equations of a chain of events, and the equations of its moments."""

from collections.abc import Callable, Hashable
from functools import cached_property, partial
from typing import Any, NamedTuple

import sympy as sp

from symqueue.derivations.document.lines import About, Line, Term, balanced, line
from symqueue.derivations.document.showing import said
from symqueue.derivations.openings.finite_chains import MOST_STATES, FiniteChain, Table
from symqueue.derivations.openings.generating import determinant, name_roots, transformed
from symqueue.derivations.openings.ladder import CUT, Rung, product_form
from symqueue.derivations.openings.own_laws import name_loads
from symqueue.derivations.telling.board import Board, NoSteps
from symqueue.derivations.telling.checking import Region, Scope, Witness
from symqueue.queues.events.balance import balance_equations
from symqueue.queues.events.formulas import StateFormulas
from symqueue.queues.events.model import EventChain, mean_in, probability_in, shape_of
from symqueue.queues.events.shape import Shape
from symqueue.symbolic.algebra.cases import without_needless_cases
from symqueue.symbolic.algebra.length import length
from symqueue.symbolic.calculus.trials import Trial
from symqueue.symbolic.generating.algebra import Z
from symqueue.symbolic.inputs.parameters import Checks
from symqueue.symbolic.markov.event_notation import label, with_labels
from symqueue.symbolic.markov.nodes import ChainMean
from symqueue.symbolic.markov.rules import Rules, variable
from symqueue.symbolic.nodes.node import Node
from symqueue.symbolic.textbook.glossary import BookName, face
from symqueue.symbolic.textbook.results import known_positive, textbook

ONE, ZERO = sp.S.One, sp.S.Zero
_MOST_PHASES, _MOST_MOMENTS, _MOST_SHOWN = 4, 6, 5


class Source(NamedTuple):
    """A chain's means. A witness takes them from the engine, and never from a formula."""

    shape: Shape
    is_witness: bool = False

    def mean(self, function: sp.Expr, time: sp.Expr = sp.oo) -> sp.Expr:
        if self.is_witness:
            return StateFormulas(self.shape, function, ZERO).node(ChainMean, "moment", ZERO, time)
        return self._closed(mean_in(self.shape, function, time, Checks()))

    def chance(self, test: sp.Basic, time: sp.Expr = sp.oo) -> sp.Expr:
        if self.is_witness:
            return self.mean(_indicator(test), time)
        return self._closed(probability_in(self.shape, test, time))

    def _closed(self, value: sp.Expr) -> sp.Expr:
        return face(textbook(value, *self.shape.stationary_region[1]))


def _indicator(test: sp.Basic) -> sp.Expr:
    return sp.Piecewise((1, test), (0, True))


class Events:
    """`shape` is that of the variables on which the `parts` that are asked about depend."""

    def __init__(self, board: Board, chain: EventChain, region: Region, *parts: Any) -> None:
        self.board, self.chain, self.region = board, chain, region
        self.shape = shape_of(chain, *parts)
        self.rules: Rules = self.shape.rules
        self.shown = dict(zip(self.rules.variables, chain.variables, strict=True))
        board.glossary.positive = known_positive(region.condition)
        board.scope = Scope(Source(self.shape), board.meanings, board.glossary, region)
        board.witness = self.witness
        self._functions: dict[About, sp.Expr] = {}
        self._points: list[dict] = []  # the states, if they are listed
        name_loads(board, region.condition)
        for event in self.rules.events if self.rules.endless else ():
            if all(
                (value - variable(k)).is_positive and k in self.rules.endless for k, value in event.changes
            ):
                region.light |= event.rate.free_symbols & region.symbols

    def witness(self, case: Trial) -> Witness:
        rules = self.rules.with_parts(lambda part: part.xreplace(case.values))
        return Witness(
            Source(Shape(rules, sp.true, True), is_witness=True), 1e-6 if rules.endless[1:] else 1e-10
        )

    def written(self, part: sp.Basic) -> sp.Basic:
        return with_labels(self.rules, part).xreplace(self.shown)

    def _label(self, k: int, value: Any) -> sp.Expr:
        shown = label(self.rules, k, sp.S(value))
        return About(shown) if self.rules.ranges[k].labels else shown

    def _is_state(self, labels: tuple, places: list[int]) -> sp.Basic:
        ranges = self.rules.ranges
        values = (
            ranges[k].labels.index(x.shown.name) if ranges[k].labels else x
            for k, x in zip(places, labels, strict=True)
        )
        return sp.And(*map(sp.Eq, map(variable, places), values))

    @cached_property
    def p(self) -> Callable[..., sp.Expr]:
        letter = self.board.glossary.letter("p pi q")
        return self.board.term(
            f"{letter}_", lambda source, *state: source.chance(self._is_state(state, self.rules.live))
        )

    def mean_term(self, function: sp.Expr, time: sp.Expr, is_slope: bool = False) -> sp.Expr:
        """E f at this time, or its derivative in time."""
        test = function.args[0].cond if _is_indicator(function) else None
        about = About(self.written(function if test is None else test))
        self._functions[about] = function
        letter, brackets = ("E", "[#0]") if test is None else ("P", "(#0)")
        pattern = "(d/d #1) " * is_slope + letter + "_{#1}" * (time != sp.oo) + brackets
        term = self.board.term(pattern, self._slope if is_slope else self._mean)
        return term(about, *[time] * (time != sp.oo))

    def _mean(self, source: Any, about: About, time: sp.Expr = sp.oo) -> sp.Expr:
        function = self._functions[about]
        if self._points:
            return sp.Add(
                *(function.xreplace(at) * source.mass(i, time) for i, at in enumerate(self._points))
            )
        return (
            source.chance(function.args[0].cond, time)
            if _is_indicator(function)
            else source.mean(function, time)
        )

    def _slope(self, source: Source, about: About, time: sp.Expr) -> sp.Expr:
        x = sp.Dummy("t", positive=True)
        return self._mean(source, about, x).diff(x).subs(x, time)

    # Few states.

    def table(self, stops: sp.Basic = sp.false, start: dict | None = None) -> tuple[Table, list[dict]] | None:
        """The states that it reaches before `stops` holds, if they are few."""
        rules, rates = self.rules, dict[tuple[int, int], sp.Expr]()
        states = [
            tuple(
                (start or {}).get(x, each.start)
                for x, each in zip(rules.variables, rules.ranges, strict=True)
            )
        ]
        for i, state in enumerate(states):
            point = rules.at(state)
            for event in rules.events if stops.xreplace(point) != sp.true else ():
                happens, rate = rules.guard(event).xreplace(point), event.rate.xreplace(point)
                if happens not in (sp.true, sp.false) or len(states) > MOST_STATES:
                    return None
                if (
                    happens
                    and rate != 0
                    and (target := tuple(x.xreplace(point) for x in event.after)) != state
                ):
                    states += [target] * (target not in states)
                    rates[i, states.index(target)] = rates.get((i, states.index(target)), 0) + rate
        if not all(value.is_Integer for state in states for value in state):
            return None
        order = sorted(range(len(states)), key=states.__getitem__)
        labels = [tuple(self._label(k, states[i][k]) for k in rules.live) for i in order]
        rates = {(order.index(i), order.index(j)): rate for (i, j), rate in rates.items()}
        return Table(labels, rates, {order.index(0): ONE}), [rules.at(states[i]) for i in order]

    def finite(self, table: Table, points: list[dict]) -> FiniteChain:
        self._points = points
        return FiniteChain(self.board, table, self.region)

    # Births and deaths.

    @cached_property
    def masses(self) -> Callable[..., sp.Expr]:
        """Those of a chain of births and deaths, once told."""
        board, (k,), n = self.board, self.rules.live, self.board.variable("n")
        top, flows = self.rules.ranges[k].bound, {1: ZERO, -1: ZERO}
        for event in self.rules.events:
            if (step := event.after[k] - variable(k)) in flows:
                flows[step] += sp.Piecewise((event.rate, event.when), (0, True)).subs(
                    variable(k), n - int(step == 1)
                )
        birth, death = (without_needless_cases(flows[step], (n >= 1, n <= top)) for step in (1, -1))
        if not (ratio := board.tidied(birth / death)).has(n) and ratio.free_symbols:
            board.name("rho varrho", ratio, "the load")
        empty = board.scope.opened(self.p(0))
        weight = without_needless_cases(face(textbook(board.scope.opened(self.p(n)))), (n >= 1, n <= top))
        weight = sp.piecewise_fold(weight / empty)
        name = BookName("p_0 pi_0 q_0", empty, "the chance of the level 0") if length(empty) > 6 else None
        product_form(
            board, CUT, self.p, [Rung(ONE, top, birth, death, board.named(board.tidied(weight)))], name
        )
        return self.p

    # One endless variable.

    @cached_property
    def _formulas(self) -> Any:
        return StateFormulas(self.shape, ONE, ZERO)

    @cached_property
    def reach(self) -> Any:
        found = self._formulas.reach_in_symbols() if len(self.rules.endless) == 1 else None
        return found if found and len(found[1].moves) <= _MOST_PHASES else None

    def _phase_test(self, phase: Hashable) -> tuple[tuple, sp.Basic]:
        places = [k for k in self.rules.live if k not in self.rules.endless]
        values = self.reach[0].values(0, phase)
        labels = tuple(self._label(k, values[k]) for k in places)
        return labels, self._is_state(labels, places)

    @cached_property
    def functions(self) -> dict[Hashable, sp.Expr]:
        """The generating function of each phase, once told."""
        board, z, (chain, reach, rate) = self.board, self.board.variable("z"), self.reach
        level, letter = variable(self.rules.endless[0]), board.glossary.letter("P G F")
        phases = {self._phase_test(phase)[0]: self._phase_test(phase)[1] for phase in reach.moves}

        def of_phase(mark: str, point: sp.Expr, phase: Hashable) -> sp.Expr:
            def value(source: Source, *given: sp.Expr) -> sp.Expr:
                weight, x = _indicator(phases[given[:-1]]), given[-1]
                return source.mean(weight * (level / x if mark else 1) * x**level)

            labels = self._phase_test(phase)[0]
            return board.term(letter + mark + "_()" * bool(labels), value)(*labels, point)

        def mass(n: int, phase: Hashable) -> sp.Expr:
            values = chain.values(n, phase)
            return self.p(*(self._label(k, values[k]) for k in self.rules.live))

        self._balance()
        functions = {phase: of_phase("", z, phase) for phase in reach.moves}
        has_phases = any(phases)
        total = partial(of_phase, "", ONE) if has_phases else lambda _: ONE
        lines = transformed(reach, rate, z, (functions.__getitem__, partial(of_phase, "'", z), total), mass)
        whose = "one generating function for each phase" if has_phases else "the generating function"
        board.say(
            said(f"Multiply each by {{}} and add up, for {whose}.", z ** self.shown[level]),
            *lines,
            is_modelled=True,
        )
        if reach.has_constant_rates:
            self._boundary(lines, list(functions.values()))
            reason = "Put these in, and cancel the zeros in the disc."
        else:
            own = next(
                phase for phase, moves in reach.moves.items() if not all(move.is_constant for move in moves)
            )
            slope = board.named(board.tidied(rate(self._formulas.generating.slope).xreplace({Z: z})))
            how = (
                "Eliminate the other functions."
                if functions.keys() - {own}
                else "Divide by the common factor."
            )
            board.say(how, line(of_phase("'", z, own), slope * functions[own]))
            reason = "That separates, and the total mass fixes its constant."
        board.say(reason, *map(board.found, functions.values()))
        return functions

    def _balance(self) -> None:
        def mass(letter: Any, *state: sp.Expr) -> sp.Expr:
            pairs = zip(self.rules.live, state, strict=True)
            return self.p(*(About(x) if self.rules.ranges[k].labels else x for k, x in pairs))

        equations = balance_equations(self.rules, self.chain.variables)
        lines = [
            line(
                *(side.replace(sp.Indexed, mass) for side in equation.args),
                states=states,
            )
            for equation, states in equations
        ]
        self.board.say(
            "In the long run, the flow out of each state equals the flow into it.", *lines, is_modelled=True
        )

    def _boundary(self, lines: list[Line], functions: list[sp.Expr]) -> None:
        board, z = self.board, self.board.variable("z")
        below = determinant(lines, functions)
        if functions[1:]:
            term = board.term(board.glossary.letter("Delta D"), lambda _, x: below.subs(z, x), False)(z)
            board.say(
                "By Cramer's rule, each function has the determinant of this system below its line.",
                line(term, board.tidied(below)),
            )
        reason = (
            "Where the denominator has one zero in the unit disc and one beyond, the masses fall by a "
            "ratio that solves"
        )
        board.say(reason, *name_roots(board, below, z))
        unknown = {term for each in lines for term in sp.Tuple(*each.sides).atoms(Term)} - set(functions)
        reason = (
            "No generating function has a pole in the unit disc, so the numerator vanishes at each zero "
            "of the denominator there. With the total mass, that fixes the boundary."
        )
        board.say(reason, *map(board.found, list(sp.ordered(unknown))[:_MOST_SHOWN]))

    # Rates that are linear in the state.

    def _drift(self, function: sp.Expr) -> sp.Poly:
        """The generator, applied to a polynomial. A variable that is 0 or 1 is its own square."""
        rules, total = self.rules, ZERO
        for event in rules.events:
            tests = [test for test in sp.And.make_args(rules.guard(event)) if test != sp.true]
            switches = [x for x, each in zip(rules.variables, rules.ranges, strict=True) if each.bound == 1]
            share = sp.Mul(
                *(
                    sum(int(test.subs(x, v) == sp.true) * (x if v else 1 - x) for v in (0, 1))
                    for test in tests
                    for x in switches
                    if test.free_symbols == {x}
                )
            )
            total += share * event.rate * (function.xreplace(rules.at(event.after)) - function)
        total = sp.expand(total).replace(lambda p: p.is_Pow and p.base in switches, lambda p: p.base)
        return sp.Poly(total, *rules.variables)

    def by_moments(self, term: sp.Expr, function: sp.Expr, time: sp.Expr) -> None:
        """Dynkin's formula gives each mean in terms of others of no higher degree."""
        board, variables = self.board, self.rules.variables
        if (
            not function.is_polynomial(*variables)
            or (StateFormulas(self.shape, function, ZERO).settled_moment(ZERO) is None and time == sp.oo)
            or board.scope.opened(term).has(Node)
        ):
            raise NoSteps("it has no formula, only values")

        def monomials(polynomial: sp.Poly) -> dict[sp.Expr, sp.Expr]:
            return {sp.Mul(*map(pow, variables, powers)): weight for powers, weight in polynomial.terms()}

        def mean(polynomial: sp.Poly) -> sp.Expr:
            return sp.Add(
                *(
                    board.tidied(w) * (1 if m == 1 else self.mean_term(m, time))
                    for m, w in monomials(polynomial).items()
                )
            )

        needed = [m for m in monomials(sp.Poly(function, *variables)) if m != 1]
        for monomial in needed:
            needed += [m for m in monomials(self._drift(monomial)) if m not in (1, *needed)]
            if len(needed) > _MOST_MOMENTS:
                raise NoSteps("its equations take too many moments")
        needed.sort(key=sp.total_degree)
        reason = (
            "Each event changes a function of the state at its own rate (Dynkin, 1965). The rates are "
            "linear, so the means obey closed equations"
        )
        if time == sp.oo:
            lines = [balanced(mean(self._drift(m))) for m in needed]
            board.say(reason + ", whose changes vanish in the long run.", *lines, is_modelled=True)
        else:
            lines = [line(self.mean_term(m, time, is_slope=True), mean(self._drift(m))) for m in needed]
            board.say(reason + ".", *lines, is_modelled=True)
            board.say(
                "The start gives their first values.", *(board.found(self.mean_term(m, ZERO)) for m in needed)
            )
        board.say(
            "Solve these linear equations, the lowest degree first."
            if needed[1:]
            else "Solve this linear equation.",
            *(board.found(self.mean_term(m, time)) for m in needed),
        )
        if term not in board.known:
            board.say("Put them together.", board.found(term, mean(sp.Poly(function, *variables))))

    # The measures.

    def expectation(self, term: sp.Expr, function: sp.Expr, time: sp.Expr) -> None:
        board, rules = self.board, self.rules
        if time != sp.oo:
            return self.by_moments(term, function, time)
        if self.is_ladder:
            p, n, (k,) = self.masses, board.variable("n"), rules.live
            rule = sp.Sum(function.subs(variable(k), n) * p(n), (n, 0, rules.ranges[k].bound))
            return board.say("Sum over the masses.", board.found(term, rule))
        if self.reach is None or board.scope.opened(term).has(ChainMean):
            return self.by_moments(term, function, time)
        functions, level = self.functions, variable(rules.endless[0])
        values = {
            phase: function.xreplace(
                {x: v for x, v in rules.at(self.reach[0].values(0, phase)).items() if x != level}
            )
            for phase in functions
        }
        is_whole = all(phase in functions for _, phase in self.reach[1].low)
        if is_whole and not any(value.has(level) for value in values.values()):
            rule = sp.Add(
                *(value * functions[phase].subs(board.variable("z"), 1) for phase, value in values.items())
            )
            return board.say(
                "At 1, each function gives the chance of its phase.",
                line(term, rule, board.found(term).sides[-1]),
            )
        return board.say(
            "Read it from the values of these functions and their derivatives at 0 and 1.", board.found(term)
        )

    @property
    def is_ladder(self) -> bool:
        steps = {value - variable(k) for event in self.rules.events for k, value in event.changes}
        return (
            len(self.rules.live) == 1
            and steps <= {1, -1}
            and not self.rules.ranges[self.rules.live[0]].labels
        )


def _is_indicator(function: sp.Expr) -> bool:
    return isinstance(function, sp.Piecewise) and [value for value, _ in function.args] == [1, 0]
