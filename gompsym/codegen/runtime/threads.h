// Large samples are cut into chunks of a fixed size, and the chunks' sums are added in order. So no result depends on
// how many threads there are, or on which took which chunk.

#if !defined(NO_THREADS) && (defined(__unix__) || defined(__APPLE__))
#define THREADED
#include <pthread.h>
#endif

#define MOST_THREADS 256
#define CHUNKS_FOR_A_THREAD 3  // fewer would not repay its start

typedef void driver(const kernel *f, points at, double *out);

typedef struct {
    driver *drive;
    const kernel *f;
    points at;
    double *out;
    size_t per_chunk;  // numbers written
    size_t next;
} job;

static size_t chunks_in(points at) { return (at.n + CHUNK - 1) / CHUNK; }

static void *take_chunks(void *shared) {
    job *j = shared;
    for (size_t i; (i = __atomic_fetch_add(&j->next, 1, __ATOMIC_RELAXED)) < chunks_in(j->at);)
        j->drive(j->f, part_of(j->at, i * CHUNK, CHUNK), j->out + i * j->per_chunk);
    return NULL;
}

// Threads last for one call, which is safe across a fork. The chunks of one that cannot start go to the others.
static void run(job j, int threads) {
#ifdef THREADED
    const size_t worthwhile = chunks_in(j.at) / CHUNKS_FOR_A_THREAD;
    pthread_attr_t attributes;
    if (threads > 1 && worthwhile > 1 && !pthread_attr_init(&attributes)) {
        pthread_t others[MOST_THREADS];
        int started = 0;
        pthread_attr_setstacksize(&attributes, 8 << 20);
        while (started + 1 < threads && (size_t)started + 1 < worthwhile && started < MOST_THREADS
               && !pthread_create(others + started, &attributes, take_chunks, &j))
            started++;
        take_chunks(&j);
        while (started) pthread_join(others[--started], NULL);
        pthread_attr_destroy(&attributes);
        return;
    }
#endif
    (void)threads;
    take_chunks(&j);
}

static unsigned missing_functions(void);

// Write `width` numbers for each point.
APART int map(driver *drive, const kernel *f, points at, size_t width, double *out, int threads) {
    if (f->needs & missing_functions()) return fill(out, at.n * width, NAN), 1;
    run((job){drive, f, at, out, CHUNK * width, 0}, threads);
    return 0;
}

// Write `width` sums over the points.
APART int reduce(driver *drive, const kernel *f, points at, size_t width, double *out, int threads) {
    if (f->needs & missing_functions()) return fill(out, width, NAN), 1;
    if (!is_valid(at.parameters)) return fill(out, width, NAN), 0;
    if (at.n <= CHUNK) return drive(f, at, out), 0;
    double own[WIDTH], *parts = threads > 1 ? malloc(chunks_in(at) * width * sizeof *parts) : NULL;
    if (parts) run((job){drive, f, at, parts, width, 0}, threads);
    fill(out, width, 0);
    for (size_t chunk = 0; chunk < chunks_in(at); chunk++) {
        if (!parts) drive(f, part_of(at, chunk * CHUNK, CHUNK), own);
        for (size_t i = 0; i < width; i++) out[i] += parts ? parts[chunk * width + i] : own[i];
    }
    free(parts);
    return 0;
}
