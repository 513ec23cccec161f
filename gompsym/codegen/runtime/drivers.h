// What runs the programs over arrays. Points at which a guard of the fast program is out of range, and the ends of
// the support, go to the careful program.

#define OUTPUTS (1 + K + K * (K + 1) / 2)  // the value, the score, and the Hessian's upper triangle
#define WIDTH (1 + K + K * K)              // the same with the whole Hessian
#define CHUNK 8192                         // points: what a driver, and so a thread, takes at a time

typedef enum { DENSITY, BELOW, ABOVE, HAZARD, REVERSED_HAZARD, QUANTILE } quantity;

// A block of points, and what a fast program makes of it.
typedef struct {
    vec fixed[MOST_FIXED];          // what depends on the parameters alone
    vec x[ROWS], rest[ROWS];        // for a quantile, the probabilities below and above
    vec weights[ROWS];
    vec out[ROWS * MOST_TERMS];     // values; or terms of sums, which row r adds to those at out + r*step
    bits unusable, flags[ROWS];     // the guards of the parameters, and of each point
    int step, size, rows;
    int strayed, strays[BLOCK];     // the points that it cannot do
} workspace;

typedef struct {
    quantity of;
    int is_log, outputs;
    unsigned needs;  // a bit for each special function that it calls
    void (*careful)(const vec *parameters, vec x, vec *out);
    // The fast program, if there is one. `prepare` and `block` flag the lanes in which any guard strays.
    int terms;
    bits (*prepare)(const vec *parameters, vec *fixed);
    bits (*block)(workspace *restrict work);
    void (*finish)(const vec *fixed, vec count, const vec *sums, vec *out);
} kernel;

// Some points and their parameters. Those of point i begin at parameters[i*stride].
typedef struct {
    size_t n;
    const double *x, *weights, *parameters;
    size_t stride;
} points;

static int is_valid(const double *parameters);

static points part_of(points whole, size_t start, size_t most) {
    const size_t n = whole.n - start < most ? whole.n - start : most;
    const double *weights = whole.weights ? whole.weights + start : NULL;
    return (points){n, whole.x + start, weights, whole.parameters + start * whole.stride, whole.stride};
}

static void fill(double *out, size_t n, double value) {
    for (size_t i = 0; i < n; i++) out[i] = value;
}

// Copy up to a block of numbers. The last row is filled up with `padding`.
INLINE void load(vec *to, const double *from, int n, double padding) {
    const int rows = n / LANES;
    typedef vec loose __attribute__((aligned(8), may_alias));
    EACH_ROW to[row] = ((const loose *)from)[row];
    if (n % LANES) EACH_LANE to[rows][lane] = lane < n % LANES ? from[rows * LANES + lane] : padding;
}

// Write the outputs of one lane: the Hessian whole, from its upper triangle.
static void unfold(const vec *outputs, int lane, double *out) {
    for (int i = 0; i <= K; i++) out[i] = outputs[i][lane];
    for (int i = 0, at = 1 + K; i < K; i++)
        for (int j = i; j < K; j++) out[1 + K + i * K + j] = out[1 + K + j * K + i] = outputs[at++][lane];
}

// Put the limits in place of a careful program's outputs, at and beyond the ends of the support.
static void take_limits(const kernel *f, double x, vec *out, int lane) {
    const int probability = f->of == BELOW || f->of == ABOVE;
    const int below = probability ? x <= LOWER : x < LOWER || x == -INFINITY;
    int above = f->of != HAZARD && (probability || UPPER == INFINITY) ? x >= UPPER : x > UPPER;
    if (DEFECTIVE && probability) above = 0;  // the cdf stops short of 1, at the value that the program gives
    const int certain = above ? f->of == BELOW : f->of == ABOVE;
    for (int i = 0; i < f->outputs; i++) {
        if (below || above) out[i][lane] = certain ? 0 : i ? NAN : -INFINITY;
        else if (fabs(out[i][lane]) > 1e100) out[i][lane] *= INFINITY;  // the programs take log(0) as -1e150
    }
    if (f->of == HAZARD && above && !DEFECTIVE) out[0][lane] = INFINITY;
}

// Run the careful program on the points which[0], ..., up to a vector of them. Return how many it took.
static int run_carefully(const kernel *f, points at, const int *which, int left, vec *out) {
    const int taken = left < LANES ? left : LANES;
    vec x = {0}, parameters[K + 1];
    int wanted[LANES], any = 0;
    EACH_LANE {
        const int i = which[lane < taken ? lane : 0];
        const double *own = at.parameters + i * at.stride;
        x[lane] = at.x[i] > UPPER ? UPPER : at.x[i];
        for (int j = 0; j < K; j++) parameters[j][lane] = own[j];
        any |= wanted[lane] = at.x[i] == at.x[i] && is_valid(own);
    }
    if (any) f->careful(parameters, x, out);
    for (int lane = 0; lane < taken; lane++) {
        const double point = at.x[which[lane]];
        if (!wanted[lane]) for (int i = 0; i < f->outputs; i++) out[i][lane] = NAN;
        else if (point <= LOWER || point >= UPPER) take_limits(f, point, out, lane);
    }
    return taken;
}

// Work out what depends on the parameters alone: one set in all lanes, or with a stride a set in each.
static void prepare(const kernel *f, points at, workspace *work) {
    vec parameters[K + 1];
    bits invalid = {0};
    if (at.stride) EACH_LANE {
        const double *own = at.parameters + ((size_t)lane < at.n ? lane : 0) * at.stride;
        for (int j = 0; j < K; j++) parameters[j][lane] = own[j];
        invalid[lane] = is_valid(own) ? 0 : SIGN_BIT;
    } else {
        for (int j = 0; j < K; j++) parameters[j] = ALL(at.parameters[j]);
        if (!is_valid(at.parameters)) invalid = ~invalid;
    }
    work->unusable = f->prepare ? invalid | f->prepare(parameters, work->fixed) : ~(bits){0};
}

// Run the fast program on a block, and list the points that it cannot do. Return whether it ran.
static int run_fast(const kernel *f, points at, int upper_tail, workspace *work) {
    const int size = work->size = (int)at.n, rows = work->rows = (size + LANES - 1) / LANES;
    const int runs = any_flagged(~work->unusable);
    bits flags = work->unusable;
    if (runs) {
        vec *given = upper_tail ? work->rest : work->x, *other = upper_tail ? work->x : work->rest;
        load(given, at.x, size, at.x[0]);
        if (f->of == QUANTILE) EACH_ROW other[row] = 1 - given[row];
        flags |= f->block(work);
    }
    work->strayed = 0;
    if (any_flagged(flags))
        for (int i = 0; i < size; i++)
            if (work->unusable[i % LANES] >> 63 || work->flags[i / LANES][i % LANES] >> 63)
                work->strays[work->strayed++] = i;
    return runs;
}

// Run the fast program of a value on the next block, or the next vector if the parameters vary. Return its points.
static points next_values(const kernel *f, points at, size_t start, int upper_tail, workspace *work, double *out) {
    const points block = part_of(at, start, at.stride ? LANES : BLOCK);
    if (at.stride || !start) prepare(f, block, work);
    if (run_fast(f, block, upper_tail, work)) memcpy(out + start, work->out, block.n * sizeof *out);
    return block;
}

static void values(const kernel *f, points at, double *out) {
    workspace work;
    for (size_t start = 0; start < at.n; start += work.size) {
        const points block = next_values(f, at, start, 0, &work, out);
        for (int done = 0, taken; done < work.strayed; done += taken) {
            vec result;
            taken = run_carefully(f, block, work.strays + done, work.strayed - done, &result);
            if (!f->is_log) result = v_exp(result);
            for (int lane = 0; lane < taken; lane++) out[start + work.strays[done + lane]] = result[lane];
        }
    }
}

// Give a block its weights, and clear the sums: one set for all rows, or with `apart` one for each.
static void start_sums(const kernel *f, points block, int apart, workspace *work) {
    const int size = (int)block.n, rows = (size + LANES - 1) / LANES;
    if (block.weights) load(work->weights, block.weights, size, 0);
    else {
        EACH_ROW work->weights[row] = ALL(1);
        if (size % LANES) for (int lane = size % LANES; lane < LANES; lane++) work->weights[rows - 1][lane] = 0;
    }
    work->step = apart ? f->terms : 0;
    memset(work->out, 0, (apart ? rows : 1) * f->terms * sizeof(vec));
}

// The value, score and Hessian of each point.
static void pointwise(const kernel *f, points at, double *out) {
    workspace work;
    vec outputs[OUTPUTS];
    prepare(f, at, &work);
    for (size_t start = 0; start < at.n; start += BLOCK, out += BLOCK * WIDTH) {
        const points block = part_of(at, start, BLOCK);
        start_sums(f, block, 1, &work);
        if (run_fast(f, block, 0, &work)) {
            work.strayed = 0;
            for (int row = 0; row < work.rows; row++) {
                f->finish(work.fixed, ALL(1), work.out + row * work.step, outputs);
                bits flags = work.flags[row];
                for (int i = 0; i < OUTPUTS; i++) flags |= not_finite(outputs[i]);
                for (int lane = 0, i = row * LANES; lane < LANES && i < work.size; lane++, i++) {
                    if (flags[lane] >> 63) work.strays[work.strayed++] = i;
                    else unfold(outputs, lane, out + i * WIDTH);
                }
            }
        }
        for (int done = 0, taken; done < work.strayed; done += taken) {
            taken = run_carefully(f, block, work.strays + done, work.strayed - done, outputs);
            for (int lane = 0; lane < taken; lane++) unfold(outputs, lane, out + work.strays[done + lane] * WIDTH);
        }
    }
}

// Add to `totals` the weighted outputs of some points, by the careful program.
static void add_carefully(const kernel *f, points at, const int *which, int n, vec *totals) {
    vec outputs[OUTPUTS];
    for (int done = 0, taken; done < n; done += taken) {
        vec weight = {0};
        taken = run_carefully(f, at, which + done, n - done, outputs);
        for (int lane = 0; lane < taken; lane++) weight[lane] = at.weights ? at.weights[which[done + lane]] : 1;
        for (int i = 0; i < OUTPUTS; i++) totals[i] += CHOOSE(weight == 0, 0, weight * outputs[i]);
    }
}

// Add to `sums` the terms of a block, and to `count` its weight, leaving out the points that stray.
static void add_block(const kernel *f, points block, workspace *work, vec *sums, vec *count) {
    start_sums(f, block, 0, work);
    run_fast(f, block, 0, work);
    if (work->strayed == work->size) return;
    if (work->strayed) {
        // A stray may have spoilt the sums. Go again with a sound point, of no weight, in its place.
        int sound = 0;
        while (sound < work->strayed && work->strays[sound] == sound) sound++;
        start_sums(f, block, 0, work);
        load(work->x, block.x, work->size, block.x[sound]);
        for (const int *i = work->strays; i < work->strays + work->strayed; i++) {
            work->x[*i / LANES][*i % LANES] = block.x[sound];
            work->weights[*i / LANES][*i % LANES] = 0;
        }
        f->block(work);
    }
    vec weight = {0};
    for (int row = 0; row < work->rows; row++) weight += work->weights[row];
    for (int term = 0; term < f->terms; term++) sums[term] += work->out[term];
    *count += weight;
}

// The weighted sums of value, score and Hessian. The fast program's are trusted only if all are finite.
static void sum_derivatives(const kernel *f, points at, double *out) {
    workspace work;
    vec sums[MOST_TERMS], totals[OUTPUTS];
    int strays[CHUNK], strayed, spoilt;
    prepare(f, at, &work);
    do {
        vec count = {0};
        bits flags = {0};
        strayed = 0;
        for (int term = 0; term < f->terms; term++) sums[term] = ALL(0);
        for (int start = 0; start < (int)at.n; start += BLOCK) {
            add_block(f, part_of(at, start, BLOCK), &work, sums, &count);
            for (const int *i = work.strays; i < work.strays + work.strayed; i++)
                if (!at.weights || at.weights[start + *i] != 0) strays[strayed++] = start + *i;
        }
        if (any_flagged(work.unusable)) memset(totals, 0, sizeof totals);
        else f->finish(work.fixed, count, sums, totals);
        for (int i = 0; i < OUTPUTS; i++) flags |= not_finite(totals[i]);
        spoilt = any_flagged(flags);
        work.unusable = ~(bits){0};
    } while (spoilt);
    add_carefully(f, at, strays, strayed, totals);
    for (int i = 0; i < OUTPUTS; i++) totals[i][0] = sum_of_lanes(totals[i]);
    unfold(totals, 0, out);
}

static void sum_values(const kernel *f, points at, double *out) {
    double each[CHUNK];
    vec sum = {0}, part[ROWS];
    values(f, at, each);
    if (at.weights) for (size_t i = 0; i < at.n; i++) each[i] = at.weights[i] == 0 ? 0 : at.weights[i] * each[i];
    for (size_t start = 0; start < at.n; start += BLOCK) {
        const int size = (int)part_of(at, start, BLOCK).n, rows = (size + LANES - 1) / LANES;
        load(part, each + start, size, 0);
        EACH_ROW sum += part[row];
    }
    *out = sum_of_lanes(sum);
}
