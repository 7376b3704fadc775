"""The node for the root of a polynomial that is nearest to 0."""

import sympy as sp
from flint import acb, ctx

from symqueue.numerics.core.balls import Function, Value, ball, unknown
from symqueue.numerics.core.precision import by_proof, doubt, working_bits
from symqueue.numerics.search.roots import Clustered, roots_with_multiplicity
from symqueue.symbolic.compiler.program import Variables
from symqueue.symbolic.nodes.node import holds_imaginary_unit, slope_of_root
from symqueue.symbolic.nodes.roots import NamedRoot, Polynomial, numbers_only
from symqueue.symbolic.printing.forms import Named, words
from symqueue.symbolic.printing.naming import Names


class LeastRoot(NamedRoot):
    """`LeastRoot(p, x)`: the root of p that is nearer to 0 than any other."""

    def compile(self, variables: Variables) -> Function:
        poly, is_real = Polynomial(self.body, self.variable, variables), not holds_imaginary_unit(self.body)

        def root(*values: Value) -> acb:
            numbers_only(values)
            by_proof("isolated roots of a polynomial")
            try:
                with working_bits(ctx.prec + 5 * poly.degree):
                    found = roots_with_multiplicity(poly.coefficients(*values))
            except Clustered:
                found = []
            by_modulus = sorted((root for root, _ in found), key=lambda root: abs(root).mid())
            least, *others = by_modulus or [unknown()]
            if not (least.is_finite() and all(abs(least) < abs(other) for other in others)):
                doubt("no root of the polynomial is known to be the nearest to 0")
                return unknown()
            # Its conjugate would be a root too.
            return acb(least.real) if is_real and all(ball(x).imag.is_zero() for x in values) else least

        return root

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return slope_of_root(self, symbol)

    def shown_body(self) -> sp.Expr:
        return self.body

    def notation(self, names: Names) -> sp.Basic:
        letter, arguments = names.fresh("r", "sigma", "omega", "xi"), names.arguments(self)
        name = Named.of(letter, None, arguments)
        equation = sp.Eq(
            self.body.xreplace({self.variable: sp.Symbol(names.index("xyw", self.free_symbols).name)}),
            0,
            evaluate=False,
        )
        names.define([(name,), *words(" is the root of least modulus of "), (equation,)])
        return name
