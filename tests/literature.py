"""Families from the literature, typed the textbook way. None of them is in the catalogue."""

import gompsym as gs

REAL, UNIT = "(-inf, inf)", "(0, 1)"
GOMPERTZ = "(1 - exp(-r/g*(exp(g*x) - 1)))"
LINDLEY = "(1 - (1 + t + t*x)/(1 + t)*exp(-t*x))"

# Name to (cdf, parameters, support). A parameter is positive unless its domain follows a colon.
TYPED = {
    "makeham": ("1 - exp(-l*x - a/b*(exp(b*x) - 1))", "l a b"),
    "lindley": (LINDLEY, "t"),
    "power-lindley": ("1 - (1 + t*x^a/(t + 1))*exp(-t*x^a)", "t a"),
    "exponentiated-lindley": (f"{LINDLEY}^a", "t a"),
    "inverse-lindley": ("(1 + t/((1 + t)*x))*exp(-t/x)", "t"),
    "odd-lindley": (f"1 - exp(-a*({LINDLEY}/(1 - {LINDLEY}))^b)", "t a b"),
    "akash": ("1 - (1 + t*x*(t*x + 2)/(t^2 + 2))*exp(-t*x)", "t"),
    "erlang": ("1 - (1 + t*x + (t*x)^2/2)*exp(-t*x)", "t"),
    "burr-12": ("1 - (1 + (x/s)^c)^(-k)", "s c k"),
    "burr-3": ("(1 + x^(-c))^(-k)", "c k"),
    "burr-10": ("(1 - exp(-(l*x)^2))^a", "l a"),
    "chen": ("1 - exp(l*(1 - exp(x^b)))", "l b"),
    "xie": ("1 - exp(l*a*(1 - exp((x/a)^b)))", "l a b"),
    "frechet": ("exp(-(s/x)^a)", "s a"),
    "inverse-gompertz": ("exp(-a/b*(exp(b/x) - 1))", "a b"),
    "gumbel": ("exp(-exp(-(x - m)/s))", f"m:{REAL} s", REAL),
    "logistic": ("1/(1 + exp(-(x - m)/s))", f"m:{REAL} s", REAL),
    "cauchy": ("1/2 + atan((x - m)/s)/pi", f"m:{REAL} s", REAL),
    "half-logistic": ("(1 - exp(-l*x))/(1 + exp(-l*x))", "l"),
    "half-normal": ("erf(x/(s*sqrt(2)))", "s"),
    "nadarajah-haghighi": ("1 - exp(1 - (1 + l*x)^a)", "l a"),
    "exponential-geometric": ("(1 - exp(-b*x))/(1 - p*exp(-b*x))", f"b p:{UNIT}"),
    "exponential-poisson": ("(exp(l*exp(-b*x)) - exp(l))/(1 - exp(l))", "b l"),
    "exponential-logarithmic": ("1 - log(1 - (1 - p)*exp(-b*x))/log(p)", f"b p:{UNIT}"),
    "alpha-power-weibull": ("(a^(1 - exp(-l*x^k)) - 1)/(a - 1)", "l k a"),
    "marshall-olkin-weibull": ("1 - a*exp(-(l*x)^k)/(1 - (1 - a)*exp(-(l*x)^k))", "l k a"),
    "transmuted-rayleigh": ("(1 - exp(-x^2/(2*s^2)))*(1 + d*exp(-x^2/(2*s^2)))", "s d:[-1,1]"),
    "topp-leone-gompertz": (f"({GOMPERTZ}*(2 - {GOMPERTZ}))^a", "r g a"),
    "typed-oll-gompertz": (f"{GOMPERTZ}^a/({GOMPERTZ}^a + (1 - {GOMPERTZ})^a)", "r g a"),
    "weibull-gompertz": (f"1 - exp(-a*({GOMPERTZ}/(1 - {GOMPERTZ}))^b)", "r g a b"),
    "gamma-lomax": ("lowergamma(a, k*log(1 + x/s))/gamma(a)", "s k a"),
    "sine-exponential": ("sin(pi/2*(1 - exp(-l*x)))", "l"),
    "flexible-weibull": ("1 - exp(-exp(a*x - b/x))", "a b"),
    "modified-weibull": ("1 - exp(-a*x^b*exp(l*x))", "a b l"),
    "additive-weibull": ("1 - exp(-(a*x)^b - (c*x)^d)", "a b c d"),
    "linear-failure-rate": ("(1 - exp(-a*x - b*x^2/2))^t", "a b t"),
    "hjorth": ("1 - exp(-d*x^2/2)/(1 + b*x)^(t/b)", "d b t"),
    "gamma-gompertz": ("1 - c^s/(c - 1 + exp(b*x))^s", "b c s"),
    "shifted-gompertz": ("(1 - exp(-b*x))*exp(-h*exp(-b*x))", "b h"),
    "generalized-pareto": ("1 - (1 + k*x/s)^(-1/k)", "s k:[0,inf)"),
    "mixture": ("p*(1 - exp(-a*x)) + (1 - p)*(1 - exp(-(b*x)^k))", f"p:{UNIT} a b k"),
    "birnbaum-saunders": ("(1 + erf((sqrt(x/b) - sqrt(b/x))/(a*sqrt(2))))/2", "a b"),
    "inverse-gamma": ("uppergamma(a, b/x)/gamma(a)", "a b"),
    "kumaraswamy-unit": ("1 - (1 - x^a)^b", "a b", UNIT),
    "unit-gompertz": ("exp(-a*(x^(-b) - 1))", "a b", UNIT),
    "pareto": ("1 - (2/x)^a", "a", "(2, inf)"),
    "teissier": ("1 - exp(t*x - exp(t*x) + 1)", "t"),
    "maxwell": ("erf(x/(sqrt(2)*a)) - sqrt(2/pi)*x*exp(-x^2/(2*a^2))/a", "a"),
    "weighted-exponential": ("1 - ((a + 1)*exp(-l*x) - exp(-(a + 1)*l*x))/a", "a l"),
    "odds-of-lomax": ("((1 + x^b)^c - 1)/(1 + ((1 + x^b)^c - 1))", "b c"),
    "odds-of-chen": ("(exp(x^b) - 1)*exp(c*x)/(1 + (exp(x^b) - 1)*exp(c*x))", "b c"),
    "muth": ("1 - exp(a*x - (exp(a*x) - 1)/a)", f"a:{UNIT}"),
    "logistic-exponential": ("(exp(l*x) - 1)^k/(1 + (exp(l*x) - 1)^k)", "l k"),
}


def typed_family(name):
    cdf, parameters, *support = TYPED[name]
    pairs = (item.partition(":") for item in parameters.replace(", ", ",").split())
    domains = {parameter: domain or "(0, inf)" for parameter, _, domain in pairs}
    return gs.Family(name, cdf, domains, support=support[0] if support else "(0, inf)")
