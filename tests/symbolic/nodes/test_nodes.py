"""What SymPy expects of an expression, held over every class of node."""

import importlib
import pickle
import pkgutil

import mpmath
import pytest
import sympy as sp
from sympy import Rational as R
from sympy import exp, oo, sqrt
from sympy.core.symbol import Str
from sympy.functions.elementary.piecewise import ExprCondPair

import symqueue as sq
import symqueue.symbolic
from symqueue.routes.nodes.paths import ByPaths, LatticeWaitAt, SampledWaitAt
from symqueue.routes.nodes.tilted import TiltedInverse
from symqueue.routes.nodes.volterra import StairKernel, Volterra
from symqueue.routes.nodes.workload import InvertedByCells, InvertedTwice, LateBusyAt
from symqueue.symbolic.calculus.half_plane import OverZeros
from symqueue.symbolic.laplace.drift_root import InDriftRoot
from symqueue.symbolic.laplace.forward import Continuation, Laplace
from symqueue.symbolic.laplace.inverse import InverseLaplace, Jump
from symqueue.symbolic.markov.in_time import VaryingMean
from symqueue.symbolic.markov.nodes import ChainMean, ChainStep
from symqueue.symbolic.markov.spitzer import SpitzerSum
from symqueue.symbolic.markov.walks import WalkMean
from symqueue.symbolic.nodes.alternatives import Unavailable, checked, closed_beside
from symqueue.symbolic.nodes.coefficient import Coefficient
from symqueue.symbolic.nodes.crossing import Crossing, PositiveRoot, WholeCrossing
from symqueue.symbolic.nodes.deferred import Deferred, Difference, shorthand
from symqueue.symbolic.nodes.guards import Invalid, Unstable
from symqueue.symbolic.nodes.lattice_sum import PartialMean
from symqueue.symbolic.nodes.least_root import LeastRoot
from symqueue.symbolic.nodes.measure import FunctionOf, Measure
from symqueue.symbolic.nodes.node import Node, Template
from symqueue.symbolic.nodes.roots import (
    DividedDifference,
    ImplicitRoot,
    PolynomialRoot,
    ProductOverRoots,
    SumOverRoots,
)
from symqueue.symbolic.nodes.samples import SampleMean, Samples
from symqueue.symbolic.transforms.first_zero import FirstZero
from symqueue.symbolic.transforms.nodes import FixedUnknown, OverInnerZeros
from tests.digits import assert_digits, mp, number

a, x = sq.symbols("a x")
y = sp.Dummy("y")
POINT = R(3, 2)
EMPTY = 2 / (x + a - 1 + sqrt((x + a + 1) ** 2 - 4 * a))  # the transform of P0 in M/M/1
CUBIC = (x + 2 * a) * (x + a) * (x - 5)


def found(kind, expr):
    """A node of this class that a queue's builder put somewhere in `expr`, with `a` as its only symbol."""
    for node in expr.atoms(Node):
        if type(node) is kind:
            return node.subs(dict.fromkeys(node.free_symbols - {a}, 2))
        for part in (node.body, *node.operands, *(route.formula for route in getattr(node, "routes", ()))):
            if (inner := found(kind, part)) is not None:
                return inner
    return None


def busy_cdf(v):
    with mp.workdps(40):
        return mp.quad(lambda u: mp.exp(-3 * u) * mp.besseli(1, mp.sqrt(8) * u) * mp.sqrt(2) / u, [0, v])


def busy_transform(v):
    transform = mp.mpf(1)
    for level in range(40, 0, -1):
        transform = min(level, 2) / (v + min(level, 2) + 1 - transform)
    return transform


# Each example in the symbol a, with its value as a function of a, or the error that it raises.
# fmt: off
DAY = sq.Queue(lambda t: sp.Piecewise((a, t < 1), (2 * a, True)), 1, patience_rate=1)
WALK = sq.Queue(sq.Empirical([1, 3, 3]), sq.Deterministic(2)).waiting_time()
EXAMPLES = [
    (found(WalkMean, WALK.lst(a)), lambda v: 1 / (2 - mp.exp(-v))),
    (InverseLaplace(1 / sqrt(x**2 + a), x, a, ()), lambda v: mp.besselj(0, v**1.5)),
    (Jump(a**2 * exp(-x) / (x + a), x, 1, ()), lambda v: v**2),
    (Laplace(1 / (a + x), x, a, oo), lambda v: mp.exp(v**2) * mp.e1(v**2)),
    (Continuation(a * x, x, 40 * a, oo), lambda v: 1 / (1600 * v)),
    (ImplicitRoot(exp(x - 1 - a), x), lambda v: -mp.lambertw(-mp.exp(-1 - v))),
    (PolynomialRoot(CUBIC, x, 1), lambda v: -2 * v),
    (LeastRoot(x**3 - 4 * x + a, x), lambda v: mp.findroot(lambda z: z**3 - 4 * z + v, 0.4)),
    (found(ChainStep, sq.DiscreteChain([[1 - 1 / (9 + a), 1 / (9 + a)], [0, 1]]).state(5000).pmf(0)),
     lambda v: (1 - 1 / (9 + v)) ** 5000),
    (FirstZero(x - exp((x - 1) / a), x, oo, 1), lambda v: -v * mp.lambertw(-mp.exp(-1 / v) / v, -1)),
    (OverInnerZeros((x**2, x**2 - exp(a * (x - 1))), x, Str("unit disc"), 1, Str("sum")),
     lambda v: (2 * mp.lambertw(v * mp.exp(-v / 2) / 2) / v) ** 2),
    (FixedUnknown(((x**2, x, 1), 4 * x**2 - 1 / a), x, Str("unit disc"), 2, 1, Str("b"), Str("c")),
     lambda v: -1 / (4 * v)),
    (SumOverRoots((x**2, CUBIC), x, 1, 2), lambda v: 5 * v**2),
    (ProductOverRoots((1 - x, CUBIC), x, 1, 2), lambda v: (1 + v) * (1 + 2 * v)),
    (DividedDifference((exp(x), CUBIC), x, 1, 2), lambda v: (mp.exp(-v) - mp.exp(-2 * v)) / v),
    (OverZeros((x, x + 2 - exp(x) / a, x + 2), x, Str("sum")), lambda v: -2 - mp.lambertw(-mp.exp(-2) / v)),
    (Coefficient(exp(a * x), x, 5, 1), lambda v: v**5 / 120),
    (Crossing(x * exp(x), x, a, 0, 1), lambda v: mp.lambertw(v)),
    (WholeCrossing(x**2, x, 10 * a, 0, 1), lambda v: mp.ceil(mp.sqrt(10 * v))),
    (PositiveRoot(a * x * exp(x), x, oo, 1), lambda v: mp.lambertw(1 / v)),
    (closed_beside((1 - a**50) / (1 - a), checked(sp.Sum(a**y, (y, 0, 49))), 1 - a),
     lambda v: (1 - v**50) / (1 - v)),
    (Deferred(a**x / sp.factorial(x), x, 100), lambda v: v**100 / mp.factorial(100)),
    (shorthand("D", lambda k: checked(sp.Sum(a**y / sp.factorial(y), (y, 0, k))), 3),
     lambda v: 1 + v + v**2 / 2 + v**3 / 6),
    (Difference(sp.sin(x), x, a, 1), mp.cos),
    (checked(sp.Integral(exp(-a * y**2), (y, 0, 1))), lambda v: mp.sqrt(mp.pi / v) * mp.erf(mp.sqrt(v)) / 2),
    (SampleMean(exp(-a * x), x, Samples(tuple((R(k), R(1, 20)) for k in range(20)))),
     lambda v: mp.expm1(-20 * v) / mp.expm1(-v) / 20),
    (PartialMean(exp(-a * x), x, 3, 2, Samples(((R(1), R(1, 3)), (R(2), R(2, 3))))),
     lambda v: (mp.exp(-2 * v) + 4 * mp.exp(-3 * v)) / 9),
    (sq.MMc(1, 1, 2, capacity=40).busy_period().lst(a), busy_transform),
    (found(ChainMean, sq.GIG1(sq.Exponential(1), sq.Exponential(2)).busy_period().sf(a)),
     lambda v: 1 - busy_cdf(v)),
    (found(Unstable, sq.MG1(a, sq.Exponential(1)).waiting_time().mean()), sq.UnstableError),
    (found(Invalid, sq.MGInf(1, sq.Uniform(a, 1)).busy_period().cdf(3)), sq.ParameterError),
    (found(Measure, sq.MG1(a, sq.Uniform(1, 3)).busy_period().cdf(R(3, 2))),
     lambda v: (mp.exp(-v) - mp.exp(-1.5 * v)) / (2 * v)),
    (Unavailable(a, x), sq.AccuracyError),
    (found(InDriftRoot, sq.MG1(a, sq.Uniform(1, 3)).busy_period().cdf(R(3, 2))),
     lambda v: (mp.exp(-v) - mp.exp(-1.5 * v)) / (2 * v)),
]
# Routes that a derivative drops.
ROUTES = [
    (found(VaryingMean, DAY.number_in_system(2).mean()), lambda v: v * (2 - mp.exp(-1) - mp.exp(-2))),
    (SpitzerSum((1 / (1 + x), a / (a + x)), x, 1, 0, a, 0), lambda v: 1 / (v * (v - 1))),
    (found(ByPaths, sq.MG1(a, sq.Empirical([2, 3])).busy_period().cdf(3)),
     lambda v: (mp.exp(-2 * v) + mp.exp(-3 * v)) / 2),
    (found(SampledWaitAt, sq.MG1(a, sq.Empirical([0.4, 0.6])).waiting_time().cdf(0.3)),
     lambda v: (1 - v / 2) * mp.exp(3 * v / 10)),
    (found(LatticeWaitAt, sq.MG1(a, sq.Geometric(R(1, 2)) / 4).waiting_time().cdf(R(1, 5))),
     lambda v: (1 - v / 2) * mp.exp(v / 5)),
    # With constant service, a busy period surely lasts through its first service.
    (Volterra(a + 0 * x, x, (), 2, 1, Str("renewal"), 0), lambda v: v),
    (StairKernel(a + 0 * x, x, 3, 1), lambda v: v / (v + 3)),
    (InvertedTwice((1 / (1 + x), EMPTY), x, a, 0, 2, 1, 0, 0, ()),
     lambda v: number(sq.evaluate(sq.MG1(POINT, sq.Exponential(1)).workload(2).cdf(1), 30))),
    # Any arrival would leave more work than 1.
    (found(InvertedByCells, sq.MG1(a, sq.Uniform(2, 3)).workload(R(1, 2)).cdf(1)), lambda v: mp.exp(-v / 2)),
    (found(LateBusyAt, sq.MG1(a, sq.Empirical([2, 3])).busy_period().cdf(5000)),
     lambda v: mp.findroot(lambda z: z - (mp.exp(2 * v * (z - 1)) + mp.exp(3 * v * (z - 1))) / 2, 0)),
    (TiltedInverse(exp(-a * sqrt(x)) / x, x, R(1, 50), (0, ()), (1,)),
     lambda v: mp.erfc(v * mp.sqrt(50) / 2)),
]
# fmt: on
BY_CLASS = {type(node): (node, value) for node, value in EXAMPLES + ROUTES}
every_node = pytest.mark.parametrize(
    "node", [n for n, _ in EXAMPLES + ROUTES], ids=lambda node: type(node).__name__
)
every_value = pytest.mark.parametrize(
    ("node", "value"),
    [pytest.param(n, v, id=type(n).__name__) for n, v in EXAMPLES if not isinstance(v, type)],
)


def descendants(kind):
    for child in kind.__subclasses__():
        yield child
        yield from descendants(child)


def test_every_class_has_an_example():
    for module in pkgutil.walk_packages(symqueue.symbolic.__path__, "symqueue.symbolic."):
        importlib.import_module(module.name)
    abstract = {
        "NamedRoot",
        "OverRoots",
        "_OfChain",
        "_OnInnerZeros",
        "WithoutDerivative",
        "Abbreviation",
        "FunctionOf",
    }
    abstract |= {"Quantity", "ExpTerms", "Hypergeometric", "NormalizingConstant"}  # see test_quantities.py
    ours = {kind for kind in descendants(Node) if kind.__module__.startswith("symqueue.")}
    assert {kind for kind in ours if kind.__name__ not in abstract} == set(BY_CLASS)


@every_node
def test_it_prints_without_its_insides(node):
    for expr in (node, 1 + 2 * node**2, node.subs(a, POINT)):
        for text in (str(expr), sp.pretty(expr), sp.latex(expr), sq.latex(expr)):
            assert text and not any(word in text for word in ("Template", "Dummy", "object at"))
        latex = sp.latex(expr)
        assert latex.count(r"\left") == latex.count(r"\right") and latex.count("{") == latex.count("}")


@every_node
def test_every_printer_has_the_same_notation(node):
    lines = sq.latex(node).removeprefix(r"\begin{aligned} ").removesuffix(r" \end{aligned}").split(r" \\ ")
    assert all(line.removeprefix("& ") in sp.latex(node) for line in lines)


@every_node
def test_it_is_rebuilt_from_its_args_its_pickle_and_its_srepr(node):
    names = {
        **vars(sp),
        "ExprCondPair": ExprCondPair,
        "Samples": Samples,
        "FunctionOf": FunctionOf,
        "Str": Str,
        **{kind.__name__: kind for kind in BY_CLASS},
    }
    for copy in (node.func(*node.args), pickle.loads(pickle.dumps(node)), eval(sp.srepr(node), names)):
        assert copy == node and hash(copy) == hash(node)


@every_node
def test_it_shows_only_its_free_symbols(node):
    assert node.free_symbols == {a} and node.is_commutative and isinstance(node.args[0], Template)
    assert node.subs(node.variable, 7) == node.xreplace({node.variable: sp.S(7)}) == node


@every_node
def test_substitution_does_not_capture(node):
    for newcomer in (node.variable, x, sp.Symbol(node.variable_name)):
        renamed = node.subs(a, newcomer)
        assert renamed.free_symbols == {newcomer}
        assert renamed.subs(newcomer, a) == node


@every_node
def test_cse_leaves_it_whole(node):
    expr = node.subs(a, a + 1) * sp.sin(a + 1) + sp.cos(node.subs(a, a + 1))
    steps, (reduced,) = sp.cse(expr)
    assert all(part.free_symbols <= {a, *dict(steps)} for _, part in steps)
    assert reduced.subs(steps[::-1]) == expr


@every_value
def test_three_ways_to_its_value(node, value):
    reference = value(number(POINT))
    assert_digits(sq.evaluate(node, 25, {a: POINT}), reference, 25)
    assert_digits(node.subs(a, POINT).evalf(25), reference, 25)
    with mpmath.workdps(27):
        assert_digits(sp.lambdify(a, node, "mpmath")(mpmath.mpf(1.5)), reference, 25)


@pytest.mark.parametrize(("node", "value"), [pytest.param(n, v, id=type(n).__name__) for n, v in ROUTES])
def test_the_value_of_a_route(node, value):
    assert_digits(sq.evaluate(node, 25, {a: POINT}), value(number(POINT)), 25)


@every_value
def test_its_derivative_matches_a_finite_difference(node, value):
    step, point = mp.mpf(10) ** -12, number(POINT)
    slope = (value(point + step) - value(point - step)) / (2 * step)
    assert_digits(sq.evaluate(node.diff(a), 15, {a: POINT}), slope, 15)
    assert node.diff(x) == 0


@pytest.mark.parametrize("kind", [Unstable, Invalid, Unavailable])
def test_a_node_with_no_value_raises_by_every_way(kind):
    node, error = BY_CLASS[kind]
    for call in (
        lambda: sq.evaluate(node, subs={a: POINT}),
        lambda: node.subs(a, POINT).evalf(),
        lambda: sp.lambdify(a, node, "mpmath")(1.5),
    ):
        with pytest.raises(error):
            call()
