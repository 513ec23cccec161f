"""The normal form: a number times powers of atoms, in which nothing cancels.

Each atom keeps its digits in both tails, and all but the `signed` ones are positive. So a product has an
accurate value, and its log is a linear form in the atoms' logs.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

import sympy
from sympy import Expr

Kind = Literal["given", "exp", "exprel", "sum", "near", "rise", "log", "call", "series"]
"""
given   `detail`, an expression that is computed as it stands: x, 1 - x, a parameter
exp     exp(w), for args (w,)
exprel  (exp(t) - 1)/t, for args (t,)
sum     the sum of its args
near    a value that comes near 1, for args (value, value - 1)
rise    1 - exp(-t), a `near` with args (value, value - 1, t)
log     the log of the atom in args, made positive if its sign is known
call    the function `detail` of its args
series  a sum that cancels near an end, for args (the sum, its Taylor series, that series' squared relative error)
"""


@dataclass(frozen=True, eq=False)
class Atom:
    """A factor that is not taken apart. Equal atoms are one object, so that their powers merge."""

    index: int
    kind: Kind
    args: tuple["Product", ...]
    detail: Any
    varies: bool
    """It depends on the variable, and not on the parameters alone."""
    signed: bool
    """It can be negative."""
    vanishes: bool
    """It is 0 at some valid parameters, so no derivative may go through its log."""
    cancellations: frozenset[int]
    """The indices of the sums inside it, itself included, that have terms of both signs."""


@dataclass(frozen=True)
class Product:
    """`number` times each atom to its exponent, which is an expression in the parameters."""

    number: Expr = sympy.S.One
    powers: tuple[tuple[Atom, Expr], ...] = ()

    @staticmethod
    def of(atom: Atom) -> "Product":
        return Product(sympy.S.One, ((atom, sympy.S.One),))

    @staticmethod
    def merged(number: Expr, powers: Iterable[tuple[Atom, Expr]]) -> "Product":
        """Return the product with like atoms merged, and whole powers of numbers multiplied out."""
        exponents: dict[Atom, Expr] = {}
        for atom, exponent in powers:
            exponents[atom] = exponents[atom] + exponent if atom in exponents else exponent
        kept = []
        for atom, exponent in sorted(exponents.items(), key=lambda item: item[0].index):
            if atom.kind == "given" and atom.detail.is_Rational and exponent.is_Integer:
                number *= atom.detail**exponent
            elif exponent != 0:
                kept.append((atom, exponent))
        return Product(number, tuple(kept) if number != 0 else ())

    def __mul__(self, other: "Product") -> "Product":
        return Product.merged(self.number * other.number, self.powers + other.powers)

    def __truediv__(self, other: "Product") -> "Product":
        return self * other**-1

    def __neg__(self) -> "Product":
        return Product(-self.number, self.powers)

    def __pow__(self, exponent: int) -> "Product":
        return self.raised(exponent)

    def raised(self, exponent: Expr | int) -> "Product":
        """Raise to a whole power; or, if the number is 1 and no atom is signed, to any."""
        powers = ((atom, sympy.expand(own * exponent)) for atom, own in self.powers)
        return Product.merged(self.number**exponent, powers)

    @property
    def atoms(self) -> list[Atom]:
        return [atom for atom, _ in self.powers]

    @property
    def atom(self) -> Atom | None:
        """The atom, if the product is nothing more."""
        alone = self.number == 1 and len(self.powers) == 1 and self.powers[0][1] == 1
        return self.powers[0][0] if alone else None

    @property
    def sign(self) -> int:
        """1 or -1, or 0 where it is not known."""
        unknown = any(atom.signed and not exponent.is_even for atom, exponent in self.powers)
        return 0 if unknown else int(sympy.sign(self.number))

    @property
    def unit(self) -> "Product":
        """The product without its number."""
        return Product(sympy.S.One, self.powers)

    @property
    def magnitude(self) -> "Product":
        """The product with a positive number."""
        return Product(abs(self.number), self.powers)

    @property
    def varies(self) -> bool:
        return any(atom.varies for atom in self.atoms)

    @property
    def cancellations(self) -> frozenset[int]:
        return frozenset().union(*(atom.cancellations for atom in self.atoms))

    def split(self, belongs: Callable[[Atom], bool]) -> tuple["Product", "Product"]:
        """Return the atoms that belong, and the rest with the number."""
        chosen = tuple(power for power in self.powers if belongs(power[0]))
        rest = tuple(power for power in self.powers if not belongs(power[0]))
        return Product(sympy.S.One, chosen), Product(self.number, rest)


SERIES_ERROR = sympy.Rational(1, 10**32)
"""Up to this squared relative error, a series is used in place of its sum."""
ONE = Product()
ZERO = Product(sympy.S.Zero)


def constant(number: Expr | int) -> Product:
    """Return a rational number as a product."""
    return Product(sympy.S(number))


def side_of_one(atom: Atom) -> int:
    """Return the sign of an atom's log, or 0 where it is not known."""
    if atom.kind in ("near", "rise"):
        return atom.args[1].sign
    return atom.args[0].sign if atom.kind == "exp" else 0
