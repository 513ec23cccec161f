// Quantiles: in closed form where that holds, else by a solver.

static const kernel logsf_kernel, hazard_kernel;

// The double halfway between two in the order of all doubles, so that 64 halvings close any bracket.
static double halfway(double low, double high) {
    const int64_t a = (int64_t)bits_of(fabs(low)) * (signbit(low) ? -1 : 1);
    const int64_t b = (int64_t)bits_of(fabs(high)) * (signbit(high) ? -1 : 1);
    const int64_t middle = (a >> 1) + (b >> 1) + (a & b & 1), size = middle < 0 ? -middle : middle;
    double x;
    memcpy(&x, &size, sizeof x);
    return middle < 0 ? -x : x;
}

// The search for the x at which the cumulative hazard is `target`.
typedef struct {
    double target, low, high, last_miss, *result;
} search;

// Take a step of Newton's method on the log of the cumulative hazard, inside a shrinking bracket.
// Return whether to go on.
static int advance(search *s, double *point, double cumulative, double hazard, int iteration) {
    const double x = *point, miss = log(cumulative / s->target), step = -miss * cumulative / hazard;
    if (miss < 0) s->low = x;
    else s->high = x;
    // Measured from the nearer finite end on a log scale, most tails are nearly straight.
    const double offset = x - LOWER <= UPPER - x ? x - LOWER : x - UPPER;
    const double moved = isinf(offset) ? x + step
        : fabs(step) > fabs(offset) ? x - offset + offset * exp(step / offset)
        : x + offset * expm1(step / offset);
    const double middle = halfway(s->low, s->high);
    const int close = fabs(miss) < 1e-9 && s->low <= moved && moved <= s->high;
    const int trusted = s->low < moved && moved < s->high && fabs(miss) < 0.7 * s->last_miss && iteration < 100;
    *s->result = cumulative != cumulative ? NAN : close ? moved : s->low == LOWER && miss != 0 ? s->low : s->high;
    *point = trusted ? moved : middle;
    s->last_miss = trusted ? fabs(miss) : INFINITY;
    return !(close || middle == s->low || middle == s->high || miss == 0 || cumulative != cumulative);
}

// Solve for the points which[0], ..., which[n - 1] of a block.
static void solve(points at, const int *which, int n, int upper_tail, double *out) {
    search searches[BLOCK];
    double x[BLOCK], logsf[BLOCK], hazard[BLOCK], parameters[LANES * K + 1];
    points open = {0, x, NULL, at.stride ? parameters : at.parameters, at.stride ? K : 0};
    for (int i = 0; i < n; i++) {
        const double q = at.x[which[i]], *own = at.parameters + which[i] * at.stride;
        const double target = !is_valid(own) ? NAN : upper_tail ? -log(q) : -log1p(-q);
        out[which[i]] = target == 0 ? LOWER : target == INFINITY ? UPPER : NAN;
        if (!(target > 0 && target < INFINITY)) continue;
        if (at.stride) memcpy(parameters + open.n * K, own, K * sizeof *own);
        x[open.n] = halfway(LOWER, UPPER);
        searches[open.n++] = (search){target, LOWER, UPPER, INFINITY, out + which[i]};
    }
    for (int iteration = 0; open.n && iteration < 300; iteration++) {
        size_t going = 0;
        values(&logsf_kernel, open, logsf);
        values(&hazard_kernel, open, hazard);
        for (size_t i = 0; i < open.n; i++) {
            if (!advance(searches + i, x + i, -logsf[i], hazard[i], iteration)) continue;
            if (at.stride) memmove(parameters + going * K, parameters + i * K, K * sizeof *parameters);
            x[going] = x[i];
            searches[going++] = searches[i];
        }
        open.n = going;
    }
}

static void quantiles(const kernel *f, points at, int upper_tail, double *out) {
    workspace work;
    for (size_t start = 0; start < at.n; start += work.size) {
        const points block = next_values(f, at, start, upper_tail, &work, out);
        if (work.strayed) solve(block, work.strays, work.strayed, upper_tail, out + start);
    }
}

static void lower_quantiles(const kernel *f, points at, double *out) { quantiles(f, at, 0, out); }

static void upper_quantiles(const kernel *f, points at, double *out) { quantiles(f, at, 1, out); }

static void negated_values(const kernel *f, points at, double *out) {
    values(f, at, out);
    for (size_t i = 0; i < at.n; i++) out[i] = 0 - out[i];
}
