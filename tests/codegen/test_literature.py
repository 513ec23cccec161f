"""Kernels of families that are typed the textbook way, against their own formulas in 300 digits."""

import random

import mpmath
import numpy as np
import pytest
import sympy
from literature import TYPED, typed_family

from gompsym.codegen.numpy_target import print_numpy
from gompsym.codegen.plan import plan


@pytest.mark.parametrize("name", TYPED)
def test_a_typed_family_keeps_its_digits_in_both_tails(name):
    family, kernels = typed_family(name), {}
    exec(print_numpy(plan(family)), kernels)
    rng = random.Random(name)
    values = [float(domain.draw(rng, 5)) for domain in family.domains.values()]
    x = sympy.Symbol("x")
    cdf, pdf = (sympy.lambdify([x, *family.symbols], e, "mpmath") for e in (family.cdf, family.cdf.diff(x)))
    places = [("ppf", 1e-70), ("ppf", 1e-7), ("ppf", 0.4), ("isf", 1e-7), ("isf", 1e-70)]
    points = [(inverse, q, float(kernels[inverse](q, *values))) for inverse, q in places]
    inside = [
        p for p in points if all(abs(p[2] - float(end)) > 1e-3 * abs(float(end)) for end in ends(family))
    ]
    inside = [p for p in inside if 1e-200 < abs(p[2]) < 1e100]
    assert len(inside) >= 1
    with mpmath.workdps(300):
        for inverse, q, point in inside:
            at = [mpmath.mpf(v) for v in (point, *values)]
            F, f = cdf(*at), pdf(*at)
            assert float(F if inverse == "ppf" else 1 - F) == pytest.approx(q, rel=1e-10, abs=0)
            truths = {"cdf": F, "sf": 1 - F, "pdf": f, "logcdf": mpmath.log(F), "logsf": mpmath.log(1 - F)}
            for what, true in (truths | {"hazard": f / (1 - F), "reversed_hazard": f / F}).items():
                assert kernels[what](point, *values) == pytest.approx(float(true), rel=2e-12, abs=0), (
                    what,
                    point,
                )
            # Along one line on which every parameter moves in proportion to its size.
            direction, step = np.array(values) * np.linspace(0.4, 1, len(values)), mpmath.mpf(10) ** -20
            behind, here, ahead = (
                mpmath.log(pdf(at[0], *(v + t * d for v, d in zip(at[1:], direction.tolist(), strict=True))))
                for t in (-step, 0, step)
            )
            _, score, hessian = kernels["loglik_score_hessian"]([point], *values)
            first, second = (ahead - behind) / (2 * step), (ahead - 2 * here + behind) / step**2
            assert score @ direction == pytest.approx(float(first), rel=1e-10, abs=1e-10)
            assert direction @ hessian @ direction == pytest.approx(float(second), rel=1e-10, abs=1e-10)


def ends(family):
    """The finite ends other than 0, beside which doubles are too coarse to hold a far tail."""
    return [end for end in (family.support.lower, family.support.upper) if end.is_finite and end != 0]
