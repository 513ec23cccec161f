// Quantiles: in closed form where that holds, else by a solver.

static const kernel logsf_kernel, hazard_kernel;

// The place of x in the order of all doubles.
INLINE bits rank_of(vec x) { return (((bits)v_abs(x) ^ -((bits)x >> 63)) + ((bits)x >> 63)) ^ SIGN_BIT; }

// The double halfway between two in that order, so that 64 halvings close any bracket.
INLINE vec halfway(vec low, vec high) {
    const bits a = rank_of(low), b = rank_of(high), middle = ((a & b) + ((a ^ b) >> 1)) ^ SIGN_BIT;
    return (vec)(((middle ^ -(middle >> 63)) + (middle >> 63)) | (middle & SIGN_BIT));
}

// The search, in each open lane, for the x at which the cumulative hazard is `target`.
typedef struct {
    vec target, low, high, last_miss, result;
    bits open;
} search;

// Take a step of Newton's method on the log of the cumulative hazard, inside a shrinking bracket. Return the next x.
static vec advance(search *s, vec x, vec cumulative, vec hazard, int iteration) {
    const vec miss = v_log(cumulative / s->target), step = -miss * cumulative / hazard;
    const vec low = s->low = CHOOSE(miss < 0, x, s->low), high = s->high = CHOOSE(miss < 0, s->high, x);
    const vec middle = halfway(low, high);
    vec moved = x + step;
    if (isfinite(LOWER) || isfinite(UPPER)) {
        // Measured from the nearer finite end on a log scale, most tails are nearly straight.
        const vec offset = CHOOSE(x - LOWER <= UPPER - x, x - LOWER, x - UPPER), ratio = step / offset;
        const bits leaps = (bits)(v_abs(ratio) > 1);
        moved = x + offset * v_expm1(ratio);
        if (any_flagged(leaps)) moved = CHOOSE(leaps, x - offset + offset * v_exp(ratio), moved);
    }
    const bits close = (bits)((v_abs(miss) < 1e-9) & (low <= moved) & (moved <= high));
    const bits shut = (bits)((middle == low) | (middle == high) | (miss == 0)), lost = (bits)(cumulative != cumulative);
    const vec found = CHOOSE(close, moved, CHOOSE((low == LOWER) & (miss != 0), low, high));
    s->result = CHOOSE(s->open, CHOOSE(lost, cumulative, found), s->result);
    s->open &= ~(close | shut | lost);
    const vec progress = iteration < 100 ? 0.7 * s->last_miss : ALL(0);
    const bits trusted = (bits)((low < moved) & (moved < high) & (v_abs(miss) < progress));
    s->last_miss = CHOOSE(trusted, v_abs(miss), (double)INFINITY);
    return CHOOSE(s->open, CHOOSE(trusted, moved, middle), x);
}

// Solve for the points which[0], ..., which[n - 1] of a block. Rows drop out as their last lanes close.
static void solve(points at, const int *which, int n, int upper_tail, double *out) {
    search searches[ROWS], *open[ROWS];
    vec x[ROWS], logsf[ROWS], hazard[ROWS];
    double parameters[LANES * K + 1];  // with a stride, a block is one row
    int rows = 0;
    for (int row = 0; row * LANES < n; row++) {
        vec q = {0};
        EACH_LANE {
            const int i = which[row * LANES + lane < n ? row * LANES + lane : n - 1];
            const double *own = at.parameters + i * at.stride;
            q[lane] = is_valid(own) ? at.x[i] : NAN;
            for (int j = 0; j < K; j++) parameters[lane * K + j] = own[j];
        }
        const vec target = upper_tail ? -v_log(q) : -v_log1p(-q), infinity = ALL((double)INFINITY);
        const vec ends = CHOOSE(target == 0, LOWER, CHOOSE(target == infinity, UPPER, (double)NAN));
        searches[row] = (search){target, ALL(LOWER), ALL(UPPER), infinity, ends, (bits)((q > 0) & (q < 1))};
        x[rows] = halfway(ALL(LOWER), ALL(UPPER));
        if (any_flagged(searches[row].open)) open[rows++] = searches + row;
    }
    for (int iteration = 0; rows && iteration < 300; iteration++) {
        const points trials = {(size_t)rows * LANES, (double *)x, NULL, parameters, at.stride ? K : 0};
        int going = 0;
        values(&logsf_kernel, trials, (double *)logsf);
        values(&hazard_kernel, trials, (double *)hazard);
        EACH_ROW {
            x[going] = advance(open[row], x[row], -logsf[row], hazard[row], iteration);
            if (any_flagged(open[row]->open)) open[going++] = open[row];
        }
        rows = going;
    }
    for (int i = 0; i < n; i++) out[which[i]] = searches[i / LANES].result[i % LANES];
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
