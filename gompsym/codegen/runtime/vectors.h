#if !defined(__GNUC__)
#error "This file needs the vector extensions of GCC or Clang."
#endif
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || __FINITE_MATH_ONLY__ || __FLT_EVAL_METHOD__ == 2
#error "This file needs IEEE doubles, with infinities and NaN: compile without -ffast-math and x87 arithmetic."
#endif

// Careful programs are long and SELDOM run: optimising them would cost more time than it saves.
#if defined(__clang__)
#if __clang_major__ >= 13
#pragma clang fp reassociate(off)
#endif
#define SELDOM __attribute__((optnone, noinline))
#else
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"  // it cannot tell that a block has at least one row
#define SELDOM __attribute__((optimize("O0")))
#endif
#pragma GCC diagnostic ignored "-Wunused-parameter"  // programs of one kind share a signature
#define INLINE static inline __attribute__((always_inline, unused))
#define APART static __attribute__((noinline, unused))

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX2__)
#define LANES 4
#else
#define LANES 2
#endif

// A fast program takes a block of points at a time, so that its intermediates stay in the first cache.
#define BLOCK 128
#define ROWS (BLOCK / LANES)

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));

#define EACH_LANE for (int lane = 0; lane < LANES; lane++)
#define EACH_ROW for (int row = 0; row < rows; row++)
#define UNROLLED _Pragma("GCC unroll 8")
#define ALL(number) ((number) - (vec){0})
#define CHOOSE(test, yes, no) blend((bits)(test), ALL(yes), ALL(no))
#define SIGN_BIT 0x8000000000000000u

INLINE vec blend(bits mask, vec yes, vec no) { return (vec)((mask & (bits)yes) | (~mask & (bits)no)); }

INLINE vec v_abs(vec x) { return (vec)((bits)x & ~SIGN_BIT); }

INLINE uint64_t bits_of(double x) {
    uint64_t word;
    memcpy(&word, &x, sizeof word);
    return word;
}

INLINE double sum_of_lanes(vec x) {
    double sum = 0;
    UNROLLED EACH_LANE sum += x[lane];
    return sum;
}

// A lane of `bits` is flagged when its sign bit is set.
INLINE int any_flagged(bits flags) {
    uint64_t word = 0;
    UNROLLED EACH_LANE word |= flags[lane];
    return (int)(word >> 63);
}

// Flag the lanes that are not between two positive bounds, NaN included. Doubles are ordered as their bits are.
INLINE bits outside(vec x, double low, double high) {
    return ((bits)x - bits_of(low)) | (bits_of(high) - (bits)x);
}

INLINE bits strays(vec guard) { return outside(guard, 1 / RANGE, RANGE); }

INLINE bits not_finite(vec x) { return ~(bits)(x - x == 0); }

// exp, expm1, log and log1p, to 2 units in the last place. Each runs over a whole block, so that the processor
// overlaps the rows. Arguments beyond the plain range are redone by the C library.

#define ROUNDER 0x1.8p52

// Return 2^k, and set rise = expm1(x - k log 2), for the integer k nearest x/log 2.
INLINE vec exp_parts(vec x, vec *rise) {
    const vec shifted = x * 1.4426950408889634 + (ROUNDER + 1023), k = shifted - (ROUNDER + 1023);
    const vec r = x - k * 0x1.62e42feep-1 - k * 0x1.a39ef35793c76p-33, s = r * r;
    // Chebyshev interpolation of (expm1(r) - r)/r^2, in two halves that do not wait for each other.
    const vec even = 0.5000000000000001 + s * (0.04166666666662413 + s * (0.0013888888917213717
        + s * (2.4801521295954376e-05 + s * 2.7620088445409746e-07)));
    const vec odd = 0.16666666666666669 + s * (0.008333333333330062 + s * (0.00019841269863053618
        + s * (2.7557268459997064e-06 + s * 2.510038549551032e-08)));
    *rise = r + s * (even + r * odd);
    return (vec)((bits)shifted << 52);
}

INLINE vec plain_exp(vec x) {
    vec rise;
    const vec scale = exp_parts(x, &rise);
    return scale + scale * rise;
}

INLINE vec plain_expm1(vec x) {
    vec rise;
    const vec scale = exp_parts(x, &rise);
    return (scale - 1) + scale * rise;
}

INLINE bits beyond_exp(vec x) { return bits_of(700) - (bits)v_abs(x); }

// Return 2^-k, and set k, where x/2^k is within a factor sqrt(2) of 1.
INLINE vec log_parts(vec x, vec *k) {
    const bits exponent = ((bits)x + (bits_of(1) - bits_of(0.7071067811865476))) >> 52;
    *k = (vec)(exponent | bits_of(ROUNDER)) - (ROUNDER + 1023);
    return (vec)((2046 - exponent) << 52);
}

// k log 2 + log(1 + f), by Chebyshev interpolation of 2 atanh(s) = log(1 + f).
INLINE vec log_near_one(vec f, vec k) {
    const vec s = f / (2 + f), z = s * s, w = z * z;
    const vec even = 0.666666666666667 + w * (0.28571428626031065 + w * (0.18182889786191042
        + w * 0.14616721179861816));
    const vec odd = 0.3999999999989938 + w * (0.2222221112572281 + w * 0.15331699633543858);
    return k * 0.6931471805599453 + (f - s * (f - z * (even + z * odd)));
}

INLINE vec plain_log(vec x) {
    vec k;
    const vec scale = log_parts(x, &k);
    return log_near_one(x * scale - 1, k);
}

INLINE vec plain_log1p(vec x) {
    vec k;
    const vec scale = log_parts(1 + x, &k);
    return log_near_one(x * scale + (scale - 1), k);
}

INLINE bits beyond_log(vec x) { return outside(x, 1e-300, 1e300); }

INLINE bits beyond_log1p(vec x) { return beyond_log(1 + x); }

APART void redo(double (*function)(double), bits flags, const vec *x, vec *out) {
    EACH_LANE if (flags[lane] >> 63) (*out)[lane] = function((*x)[lane]);
}

#define ELEMENTARY(name, beyond) \
    APART void rows_##name(int rows, const vec *restrict x, vec *restrict out) { \
        bits flags = {0}; \
        EACH_ROW { \
            flags |= beyond(x[row]); \
            out[row] = plain_##name(x[row]); \
        } \
        if (any_flagged(flags)) EACH_ROW redo(name, beyond(x[row]), x + row, out + row); \
    } \
    APART vec v_##name(vec x) { \
        vec out; \
        rows_##name(1, &x, &out); \
        return out; \
    }

ELEMENTARY(exp, beyond_exp)
ELEMENTARY(expm1, beyond_exp)
ELEMENTARY(log, beyond_log)
ELEMENTARY(log1p, beyond_log1p)
