"""The functions that formulas may call, and the special functions that derivations add.

These are the only places where a derivative is written down.
"""

from collections.abc import Callable
from typing import Any

import mpmath
import sympy
from sympy import Expr
from sympy.codegen import cfunctions
from sympy.core.function import ArgumentIndexError

from gompsym.formulas import special


class betainc_regularized(sympy.betainc_regularized):
    """sympy's own, mended: its lambdify to mpmath silently drops the regularisation."""

    def _mpmathcode(self, printer: Any) -> str:
        arguments = ", ".join(printer._print(arg) for arg in self.args)
        return f"{printer._module_format('mpmath.betainc')}({arguments}, regularized=True)"


def betainc(a: Expr, b: Expr, z: Expr) -> Expr:
    """Return the regularised incomplete beta function."""
    return betainc_regularized(a, b, 0, z)


def hyp2f1(a: Expr, b: Expr, c: Expr, z: Expr) -> Expr:
    """Return Gauss's hypergeometric function."""
    return sympy.hyper((a, b), (c,), z)


FUNCTIONS: dict[str, tuple[int, Callable[..., Expr]]] = {
    "exp": (1, sympy.exp),
    "log": (1, sympy.log),
    "ln": (1, sympy.log),
    "sqrt": (1, sympy.sqrt),
    "expm1": (1, cfunctions.expm1),
    "log1p": (1, cfunctions.log1p),
    "abs": (1, sympy.Abs),
    "sin": (1, sympy.sin),
    "cos": (1, sympy.cos),
    "tan": (1, sympy.tan),
    "asin": (1, sympy.asin),
    "atan": (1, sympy.atan),
    "sinh": (1, sympy.sinh),
    "cosh": (1, sympy.cosh),
    "tanh": (1, sympy.tanh),
    "erf": (1, sympy.erf),
    "erfc": (1, sympy.erfc),
    "gamma": (1, sympy.gamma),
    "loggamma": (1, sympy.loggamma),
    "beta": (2, sympy.beta),
    "digamma": (1, lambda z: sympy.polygamma(0, z)),
    "polygamma": (2, sympy.polygamma),
    "binomial": (2, sympy.binomial),
    "factorial": (1, sympy.factorial),
    "expint": (2, sympy.expint),
    "Ei": (1, sympy.Ei),
    "hyp2f1": (4, hyp2f1),
    "betainc": (3, betainc),
    "lowergamma": (2, sympy.lowergamma),
    "uppergamma": (2, sympy.uppergamma),
}
"""Name to (number of arguments, constructor)."""


class exprel(sympy.Function):
    """(exp(t) - 1)/t, which is 1 at 0."""

    nargs = 1

    @classmethod
    def eval(cls, t: Expr) -> Expr | None:
        return sympy.S.One if t == 0 else None

    def fdiff(self, argindex: int = 1) -> Expr:
        return exprel_derivative(1, self.args[0])


class exprel_derivative(sympy.Function):
    """The nth derivative of exprel at t: 1F1(n + 1; n + 2; t)/(n + 1)."""

    nargs = 2

    def fdiff(self, argindex: int = 2) -> Expr:
        return exprel_derivative(self.args[0] + 1, self.args[1])


class log1mexp(sympy.Function):
    """log(1 - exp(-t)), for t > 0."""

    nargs = 1

    def fdiff(self, argindex: int = 1) -> Expr:
        return inverse_expm1(self.args[0])


class expm1(sympy.Function):
    """exp(t) - 1 for t > 0, where its derivative can be written in itself and cost no second exponential."""

    nargs = 1

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 + self


class inverse_expm1(sympy.Function):
    """1/(exp(t) - 1), likewise."""

    nargs = 1

    def fdiff(self, argindex: int = 1) -> Expr:
        return -self * (1 + self)


class logbeta(sympy.Function):
    """log B(a, b)."""

    nargs = 2

    def fdiff(self, argindex: int = 1) -> Expr:
        return -polygamma_rise(0, *(self.args if argindex == 1 else self.args[::-1]))


class polygamma_rise(sympy.Function):
    """polygamma(n, a + b) - polygamma(n, a), whose two terms cancel where a is much the larger."""

    nargs = 3

    def fdiff(self, argindex: int = 2) -> Expr:
        n, a, b = self.args
        return polygamma_rise(n + 1, a, b) if argindex == 2 else sympy.polygamma(n + 1, a + b)


class erfc(sympy.Function):
    """erfc(t). sympy's own rewrites erfc(-t) as 2 - erfc(t), which cancels."""

    nargs = 1

    @classmethod
    def eval(cls, t: Expr) -> Expr | None:
        return sympy.erfc(t) if t in (0, sympy.oo, -sympy.oo) else None

    def fdiff(self, argindex: int = 1) -> Expr:
        return -2 * sympy.exp(-(self.args[0] ** 2)) / sympy.sqrt(sympy.pi)


class erfcx(sympy.Function):
    """exp(t^2) erfc(t)."""

    nargs = 1

    def fdiff(self, argindex: int = 1) -> Expr:
        return 2 * self.args[0] * self - 2 / sympy.sqrt(sympy.pi)


class erfcinv(sympy.Function):
    """The t with erfc(t) = p, given (p, 2 - p) so that neither end loses digits."""

    nargs = 2


class beta_cdf(sympy.Function):
    """I(a, b; p), given (a, b, p, 1 - p) so that neither end loses digits."""

    nargs = 4


class beta_ppf(sympy.Function):
    """The p with I(a, b; p) = u, given (a, b, u, 1 - u)."""

    nargs = 4


class gamma_cdf(sympy.Function):
    """lowergamma(s, z)/gamma(s). Its derivative in s is left to `log_fraction`."""

    nargs = 2

    def fdiff(self, argindex: int = 2) -> Expr:
        s, z = self.args
        if argindex == 1:
            raise ArgumentIndexError(self, argindex)
        return sympy.exp((s - 1) * sympy.log(z) - z - sympy.loggamma(s))


class gamma_sf(sympy.Function):
    """uppergamma(s, z)/gamma(s)."""

    nargs = 2

    def fdiff(self, argindex: int = 2) -> Expr:
        return -gamma_cdf(*self.args).fdiff(argindex)


class gamma_ppf(sympy.Function):
    """The z with gamma_cdf(s, z) = u, given (s, u, 1 - u)."""

    nargs = 3


class betaincinv(sympy.Function):
    """The p with betainc(a, b, p) = u, as derivations show it. lambdify finds it in scipy."""

    nargs = 3

    def _eval_evalf(self, precision: int) -> Expr | None:
        return _inverse_at(special.beta_ppf, self.args, precision)


class gammaincinv(sympy.Function):
    """The z with lowergamma(s, z)/gamma(s) = u, likewise."""

    nargs = 2

    def _eval_evalf(self, precision: int) -> Expr | None:
        return _inverse_at(special.gamma_ppf, self.args, precision)


def _inverse_at(inverse: Callable[..., Any], args: tuple[Expr, ...], precision: int) -> Expr | None:
    if not all(arg.is_comparable for arg in args):
        return None
    with mpmath.workprec(precision + 10):
        values = [arg._to_mpmath(precision + 10) for arg in (*args, 1 - args[-1])]
        return Expr._from_mpmath(inverse(*map(mpmath.mpf, values)), precision)


class at_least(sympy.Function):
    """1 where a >= b, else 0. It chooses between two forms of one value, so its derivative is 0."""

    nargs = 2

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.S.Zero


class clip(sympy.Function):
    """The first argument, held within plus and minus the second. It is applied only to functions of x alone."""

    nargs = 2


class seed(sympy.Function):
    """The jet of parameter i out of k. A jet is a gradient followed by a Hessian's upper triangle."""

    nargs = 2


class cross(sympy.Function):
    """The jet with no gradient whose Hessian is f'g'^T + g'f'^T, from the jets of f and g."""

    nargs = 2


class total(sympy.Function):
    """The sum over the sample."""

    nargs = 1


class log_fraction(sympy.Function):
    """A partial derivative of the log of the continued fraction in an incomplete beta or gamma function.

    The arguments are (kind, a, b, w, i, j, k): the derivative is taken i times in a, j in b and k in w.
    Kind 0 is 2F1(a + b, 1; a + 1; w), kind 1 is 1F1(1; a + 1; w), and kind 2 is 2F0(1, 1 - a; ; -w).
    """

    nargs = 7

    def fdiff(self, argindex: int = 1) -> Expr:
        args: list[Any] = list(self.args)
        args[argindex + 2] += 1
        return log_fraction(*args)
