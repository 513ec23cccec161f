// The functions that programs call, in C. A generated file gets a copy of the paragraphs that it uses.

// Apply a function of doubles to each lane. A parameter fills all lanes, and is worked out once.
#define BY_LANE(call, same) \
    vec out = {0}; \
    EACH_LANE out[lane] = lane && (same) ? out[lane - 1] : (call); \
    return out;
#define SAME(x) (bits_of(x[lane]) == bits_of(x[lane - 1]))
#define OF_ONE(name, f) APART vec name(vec a) { BY_LANE(f(a[lane]), SAME(a)) }
#define OF_TWO(name, f) APART vec name(vec a, vec b) { BY_LANE(f(a[lane], b[lane]), SAME(a) && SAME(b)) }
#define OF_THREE(name, f) \
    APART vec name(vec a, vec b, vec c) { BY_LANE(f(a[lane], b[lane], c[lane]), SAME(a) && SAME(b) && SAME(c)) }
#define OF_FOUR(name, f) \
    APART vec name(vec a, vec b, vec c, vec d) { \
        BY_LANE(f(a[lane], b[lane], c[lane], d[lane]), SAME(a) && SAME(b) && SAME(c) && SAME(d)) \
    }

// The results of a function that has several.
typedef struct { vec item[2]; } two_vecs;

// a*b, where 0 times anything is 0: a form that is not chosen may be infinite or NaN.
APART vec v_times(vec a, vec b) {
    const vec product = a * b;
    return CHOOSE((product != product) & ((a == 0) | (b == 0)), 0, product);
}

// A jet is worked out one entry at a time: each first derivative, then the Hessian's upper triangle.
typedef struct { int index, slot, i, j; } jet_entry;
APART jet_entry entry_at(int index) {
    jet_entry entry = {index, index < K ? index : K, 0, index - K};
    while (entry.j >= K) entry.j -= K - ++entry.i;
    return entry;
}

// What the product of two changes adds to a jet: nothing to the gradient, f'g' + g'f' to the Hessian.
APART vec v_cross(const jet_entry *entry, const vec *f, const vec *g) {
    if (entry->index < K) return ALL(0);
    return v_times(f[entry->i], g[entry->j]) + v_times(f[entry->j], g[entry->i]);
}

APART vec v_at_least(vec a, vec b) { return CHOOSE(a >= b, 1, 0); }

APART vec v_clip(vec a, vec bound) { return CHOOSE(a > bound, bound, CHOOSE(a < -bound, -bound, a)); }

APART vec v_sign(vec a) { return CHOOSE(a > 0, 1, CHOOSE(a < 0, -1, a)); }

INLINE vec v_sqrt(vec a) {
    EACH_LANE a[lane] = sqrt(a[lane]);
    return a;
}

// log(1 - exp(-t)). Above log 2, exp(-t) < 1/2, so log1p keeps the digits that expm1 would round away.
APART vec v_log1mexp(vec t) {
    const bits far = (bits)(t > 0.693);
    return CHOOSE(far, v_log1p(-v_exp(-CHOOSE(far, t, 1))), v_log(-v_expm1(-CHOOSE(far, 1, t))));
}

// (exp(t) - 1)/t, given rise = expm1(t).
INLINE vec v_exprel(vec t, vec rise) { return CHOOSE(t == 0, 1, rise / t); }

// Its first two derivatives. The recurrence cancels near 0: there a series gives the second, and it runs backwards.
INLINE two_vecs v_exprel_slopes(vec t, vec rise, vec exprel) {
    const vec grown = rise + 1, inverse = 1 / t, first = (grown - exprel) * inverse;
    const vec series = 1. / 3 + t * (1. / 4 + t * (1. / 10 + t * (1. / 36 + t * (1. / 168 + t * (1. / 960
        + t * (1. / 6480 + t * (1. / 50400)))))));
    const bits near = (bits)(v_abs(t) < 0.1);
    return (two_vecs){{
        CHOOSE(near, (grown - t * series) * 0.5, first), CHOOSE(near, series, (grown - first - first) * inverse)
    }};
}

OF_TWO(v_pow, pow)

OF_ONE(v_sin, sin)

OF_ONE(v_cos, cos)

OF_ONE(v_asin, asin)

OF_ONE(v_atan, atan)

OF_TWO(v_atan2, atan2)

OF_ONE(v_erf, erf)

OF_ONE(v_erfc, erfc)

OF_ONE(v_gamma, tgamma)

OF_ONE(v_loggamma, SPECIAL.gammaln)

OF_ONE(v_digamma, SPECIAL.psi)

OF_ONE(v_erfcx, SPECIAL.erfcx)

OF_ONE(v_Ei, SPECIAL.expi)

OF_FOUR(v_hyp2f1, SPECIAL.hyp2f1)

OF_TWO(v_gamma_cdf, SPECIAL.gammainc)

OF_TWO(v_gamma_sf, SPECIAL.gammaincc)

// Hurwitz's zeta function at a whole order, which scipy does not offer to C: by Euler and Maclaurin.
static double zeta_of(int order, double z) {
    static const double bernoulli[] = {  // over factorials
        1. / 12, -1. / 720, 1. / 30240, -1. / 1209600, 1. / 47900160, -691. / 1307674368000, 1. / 74724249600};
    if (z < -1e5) return NAN;
    for (double steps = 0;; z++) {
        const double inverse = 1 / z;
        double power = inverse, series = 0;
        for (int i = 2; i < order; i++) power *= inverse;
        if (z < 8 + 2 * order) {
            steps += power * inverse;
            continue;
        }
        for (int k = 6; k >= 0; k--)
            series = bernoulli[k] + series * ((order + 2 * k + 1) * (order + 2 * k + 2) * inverse * inverse);
        return steps + power * (1. / (order - 1) + inverse * (0.5 + order * inverse * series));
    }
}

static double trigamma_of(double z) { return zeta_of(2, z); }
OF_ONE(v_trigamma, trigamma_of)

static double polygamma_of(double n, double z) {
    return n > 170 ? NAN : ((int)n % 2 ? 1 : -1) * tgamma(n + 1) * zeta_of((int)n + 1, z);
}
OF_TWO(v_polygamma, polygamma_of)

// digamma(a + b) - digamma(a). Where that cancels, its Taylor series about the midpoint.
static double digamma_rise_of(double a, double b) {
    if (!(fabs(b) <= 0.01 * a)) return SPECIAL.psi(a + b) - SPECIAL.psi(a);
    const double z = a + b / 2, s = b * b;
    return b * (zeta_of(2, z) + s * (zeta_of(4, z) / 4 + s * zeta_of(6, z) / 16));
}
OF_TWO(v_digamma_rise, digamma_rise_of)

static double trigamma_rise_of(double a, double b) {
    if (!(fabs(b) <= 0.01 * a)) return zeta_of(2, a + b) - zeta_of(2, a);
    const double z = a + b / 2, s = b * b;
    return -b * (2 * zeta_of(3, z) + s * (zeta_of(5, z) + s * zeta_of(7, z) * 3 / 8));
}
OF_TWO(v_trigamma_rise, trigamma_rise_of)

// loggamma(z) less Stirling's formula, for z >= 15.
static double stirling_rest(double z) {
    const double w = 1 / (z * z);
    return (1. / 12 - w * (1. / 360 - w * (1. / 1260 - w * (1. / 1680 - w * (1. / 1188 - w * 691 / 360360))))) / z;
}

// log B(a, b). At large shapes a difference of loggammas loses digits.
static double logbeta_of(double a, double b) {
    if (!(a + b >= 30)) return SPECIAL.betaln(a, b);
    const double small = fmin(a, b), large = fmax(a, b);
    const double shared = stirling_rest(large) - stirling_rest(a + b) - (large - 0.5) * log1p(small / large);
    if (small < 15) return shared + (SPECIAL.gammaln(small) + small * (1 - log(a + b)));
    return shared + (0.5 * log(6.283185307179586 / small) - small * log1p(large / small) + stirling_rest(small));
}
OF_TWO(v_logbeta, logbeta_of)

// I(a, b; p), from whichever of p and q = 1 - p is the smaller, and so the more exact.
static double beta_cdf_of(double a, double b, double p, double q) {
    if (p != p || q != q) return NAN;
    if (p <= q) return SPECIAL.betainc(a, b, p);
    const double tail = SPECIAL.betainc(b, a, q);
    return tail > 0.9 ? SPECIAL.betaincc(b, a, q) : 1 - tail;
}
OF_FOUR(v_beta_cdf, beta_cdf_of)

// The p with I(a, b; p) = u, and 1 - p. The smaller is solved for, from the smaller of u and rest.
static double beta_at_half(double a, double b) { return SPECIAL.betainc(a, b, 0.5); }
OF_TWO(beta_below_half, beta_at_half)
static double beta_inverse(double a, double b, double u, double rest) {
    // Far out scipy's inverse can fail silently. NaN sends those points to the solver.
    if (!(u >= 1e-17 && rest >= 1e-17)) return NAN;
    const double p = u > 0.99 ? SPECIAL.betainccinv(a, b, rest) : SPECIAL.betaincinv(a, b, u);
    return p < 1e-290 ? NAN : p;
}
OF_FOUR(beta_inverses, beta_inverse)
APART two_vecs v_beta_ppf(vec a, vec b, vec u, vec rest) {
    const bits lower = (bits)CHOOSE(
        u <= rest, (vec)(u <= beta_below_half(a, b)), (vec)(rest >= beta_below_half(b, a)));
    const vec small = beta_inverses(
        CHOOSE(lower, a, b), CHOOSE(lower, b, a), CHOOSE(lower, u, rest), CHOOSE(lower, rest, u));
    return (two_vecs){{CHOOSE(lower, small, 1 - small), CHOOSE(lower, 1 - small, small)}};
}

static double gamma_ppf_of(double s, double u, double rest) {
    return u <= rest ? SPECIAL.gammaincinv(s, u) : SPECIAL.gammainccinv(s, rest);
}
OF_THREE(v_gamma_ppf, gamma_ppf_of)

// The t with erfc(t) = p, where rest = 2 - p.
static double erfcinv_of(double p, double rest) { return p <= rest ? SPECIAL.erfcinv(p) : -SPECIAL.erfcinv(rest); }
OF_TWO(v_erfcinv, erfcinv_of)

static double expint_of(double order, double z) {
    if (order < 1) return pow(z, order - 1) * SPECIAL.gammaincc(1 - order, z) * tgamma(1 - order);
    return order == rint(order) ? SPECIAL.expn(order, z) : NAN;
}
OF_TWO(v_expint, expint_of)

// A value's derivatives in (a, b, w): the three first ones, then aa, ab, aw, bb, bw, ww.
typedef struct { vec item[9]; } nine_vecs;

// The nth partial numerator of the continued fraction, over w, then its derivatives a, b, aa, ab. It is linear in b.
INLINE void numerator(int kind, int n, vec a, vec b, vec *d) {
    const double m = n / 2, odd = n % 2;
    const vec top = kind == 2 ? m + odd * (1 - a) : odd ? -(a + m) : ALL(m);
    const vec side = kind ? ALL(1) : odd ? a + b + m : b - m;
    const double side_a = kind ? 0 : odd, side_b = !kind;
    const vec near = kind == 2 ? ALL(0) : 1 / (a + (n - 1.)), far = kind == 2 ? ALL(0) : 1 / (a + (double)n);
    const vec scale = kind == 2 ? ALL(1) : near * far;
    if (n == 1 && kind != 2) {  // top cancels with near, and its derivatives would with theirs
        d[0] = -side * far, d[2] = -side_b * far;
        d[1] = -(side_a + d[0]) * far, d[3] = -2 * d[1] * far, d[4] = -d[2] * far;
        return;
    }
    d[0] = top * side * scale;
    d[1] = (top * side_a - odd * side) * scale - d[0] * (near + far);
    d[2] = top * side_b * scale;
    d[3] = -2 * ((odd * side_a + d[0]) * (kind == 2 ? ALL(0) : scale) + d[1] * (near + far));
    d[4] = -odd * side_b * scale - d[2] * (near + far);
}

// The log of 1/(1 + d1 w/(1 + d2 w/(1 + ...))), cut at `depth`.
static void fraction_value(int kind, vec a, vec b, vec w, int depth, vec *out) {
    vec tail = {0}, d[5];
    for (int n = depth; n > 0; n--) {
        numerator(kind, n, a, b, d);
        tail = d[0] * w / (1 + tail);
    }
    *out = -v_log1p(tail);
}

// Its nine derivatives.
static void fraction_slopes(int kind, vec a, vec b, vec w, int depth, vec *out) {
    vec rest = ALL(1), d[5], sa = {0}, sb = sa, sw = sa, aa = sa, ab = sa, aw = sa, bb = sa, bw = sa, ww = sa;
    for (int n = depth; n > 0; n--) {
        numerator(kind, n, a, b, d);
        const vec inverse = 1 / rest, tail = d[0] * w * inverse;
        const vec ta = (d[1] * w - tail * sa) * inverse, tb = (d[2] * w - tail * sb) * inverse;
        const vec tw = (d[0] - tail * sw) * inverse;
        aa = (d[3] * w - tail * aa - 2 * ta * sa) * inverse;
        ab = (d[4] * w - tail * ab - ta * sb - tb * sa) * inverse;
        aw = (d[1] - tail * aw - ta * sw - tw * sa) * inverse;
        bb = (-tail * bb - 2 * tb * sb) * inverse;
        bw = (d[2] - tail * bw - tb * sw - tw * sb) * inverse;
        ww = (-tail * ww - 2 * tw * sw) * inverse;
        rest = 1 + tail, sa = ta, sb = tb, sw = tw;
    }
    const vec slopes[9] = {sa, sb, sw, aa, ab, aw, bb, bw, ww};
    for (int row = 0; row < 9; row++) out[row] = -slopes[row] / rest;
    for (int i = 0, row = 3; i < 3; i++)
        for (int j = i; j < 3; j++) out[row++] += out[i] * out[j];
}

// Deepen a continued fraction in each lane until it stops changing. NaN where it never does.
static void converge(
    void (*cut)(int, vec, vec, vec, int, vec *), int rows, double tolerance, vec kind, vec a, vec b, vec w, vec *out
) {
    cut((int)kind[0], a, b, w, 12, out);
    bits pending = (bits)(w > 1e-30);
    for (int depth = 24; depth < 50000 && any_flagged(pending); depth *= 2) {
        vec deeper[9], largest = {0};
        bits changed = {0};
        cut((int)kind[0], a, b, w, depth, deeper);
        EACH_ROW largest = CHOOSE(v_abs(deeper[row]) > largest, v_abs(deeper[row]), largest);
        EACH_ROW {
            changed |= (bits)(v_abs(deeper[row] - out[row]) > tolerance * (v_abs(deeper[row]) + 1e-3 * largest));
            out[row] = CHOOSE(pending, deeper[row], out[row]);
        }
        pending &= changed;
    }
    EACH_ROW out[row] = CHOOSE(pending, (double)NAN, out[row]);
}

// log of 2F1(a + b, 1; a + 1; w), 1F1(1; a + 1; w) or 2F0(1, 1 - a; ; -w), for kind 0, 1 or 2.
APART vec v_log_fraction(vec kind, vec a, vec b, vec w) {
    vec out;
    converge(fraction_value, 1, 1e-11, kind, a, b, w, &out);
    return out;
}

// Doubling the depth about squares the error, so the last change need not be as small as the error wanted.
APART nine_vecs v_log_fraction_slopes(vec kind, vec a, vec b, vec w) {
    nine_vecs out;
    converge(fraction_slopes, 9, 1e-9, kind, a, b, w, out.item);
    return out;
}
