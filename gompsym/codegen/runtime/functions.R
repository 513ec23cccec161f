# The functions that programs call, as in functions.py. A generated file gets the paragraphs that it uses.

# a*b, where 0 times anything is 0: a form that is not chosen may be infinite or NaN.
k_times <- function(a, b) {
  product <- a * b
  if (anyNA(product)) product[which(a == 0 | b == 0)] <- 0
  product
}

k_at_least <- function(a, b) as.numeric((a >= b) %in% TRUE)

k_clip <- function(a, bound) pmin(pmax(a, -bound), bound)

# A jet has a row for each point, and a column for each first derivative, then for the Hessian's upper triangle.
k_seed <- function(i, k, n) matrix(rep(as.numeric(seq_len(k * (k + 3) / 2) == i + 1), each = n), n)

k_triangle <- function(k) list(i = rep(seq_len(k), k:1), j = sequence(k:1, seq_len(k)))

k_cross <- function(f, g) {
  k <- round((sqrt(9 + 8 * ncol(f)) - 3) / 2)
  at <- k_triangle(k)
  one <- k_times(f[, at$i, drop = FALSE], g[, at$j, drop = FALSE])
  cbind(matrix(0, nrow(f), k), one + k_times(f[, at$j, drop = FALSE], g[, at$i, drop = FALSE]))
}

# Above log 2, exp(-t) < 1/2, so log1p keeps the digits that expm1 would round away.
k_log1mexp <- function(t) ifelse(t > 0.693, log1p(-exp(-t)), log(-expm1(-t)))

k_exprel <- function(t, rise) ifelse(t == 0, 1, rise / t)

# The first two derivatives of exprel. Near 0 the series gives the second, and the recurrence runs backwards.
k_exprel_slopes <- function(t, rise, exprel) {
  series <- 0
  for (n in 7:0) series <- series * t + 1 / (factorial(n) * (n + 3))
  first <- ifelse(abs(t) < 0.1, (rise + 1 - t * series) / 2, (rise + 1 - exprel) / t)
  list(first, ifelse(abs(t) < 0.1, series, (rise + 1 - 2 * first) / t))
}

# psigamma(a + b, order) - psigamma(a, order). Where that cancels, its Taylor series about the midpoint.
k_psigamma_rise <- function(a, b, order) {
  term <- function(n) 2 * (b / 2)^n / factorial(n) * psigamma(a + b / 2, order + n)
  ifelse(b > 0.01 * a, psigamma(a + b, order) - psigamma(a, order), term(1) + term(3) + term(5))
}

k_digamma_rise <- function(a, b) k_psigamma_rise(a, b, 0)

k_trigamma_rise <- function(a, b) k_psigamma_rise(a, b, 1)

k_polygamma <- function(order, z) psigamma(z, order)

k_erf <- function(t) ifelse(abs(t) < 1e-9, 2 * t / sqrt(pi), sign(t) * pgamma(t * t, 0.5))

k_erfc <- function(t) 2 * pnorm(-sqrt(2) * t)

k_erfcx <- function(t) {
  ifelse(t < 3, exp(t * t) * k_erfc(t), exp(k_log_fraction(2, 0.5, 0, 1 / pmax(t, 3)^2)) / (t * sqrt(pi)))
}

k_erfcinv <- function(p, rest) sign(p - rest) * qnorm(pmin(p, rest) / 2) / sqrt(2)

# From whichever of p and q = 1 - p is the smaller, and so the more exact.
k_beta_cdf <- function(a, b, p, q) ifelse(p <= q, pbeta(p, a, b), pbeta(q, b, a, lower.tail = FALSE))

# p and 1 - p. Far out qbeta is not to be trusted, and NaN sends those points to the solver.
k_beta_ppf <- function(a, b, u, rest) {
  tail <- ifelse(pmin(u, rest) < 1e-17, NaN, pmin(u, rest))
  one <- function(a, b, lower) ifelse(lower, qbeta(tail, a, b), qbeta(tail, a, b, lower.tail = FALSE))
  p <- one(a, b, u <= rest)
  q <- one(b, a, u > rest)
  list(ifelse(p <= 0.5, p, 1 - q), ifelse(p <= 0.5, 1 - p, q))
}

k_gamma_cdf <- function(s, z) pgamma(z, s)

k_gamma_sf <- function(s, z) pgamma(z, s, lower.tail = FALSE)

# qgamma can be off in the tenth digit, so one step of Newton's method follows it.
k_gamma_ppf <- function(s, u, rest) {
  z <- ifelse(u <= rest, qgamma(u, s), qgamma(rest, s, lower.tail = FALSE))
  z - ifelse(u <= rest, pgamma(z, s) - u, rest - k_gamma_sf(s, z)) / dgamma(z, s)
}

# The nth partial numerator of a continued fraction, as linear factors: value, slopes in (a, b, w), power.
k_factors <- function(kind, n, a, b, w) {
  m <- n %/% 2
  odd <- n %% 2
  last <- list(w, c(0, 0, 1), 1)
  if (kind == 2) return(list(list(m + odd * (1 - a), c(-odd, 0, 0), 1), last))
  top <- list(if (odd) -(a + m) else m, c(-odd, 0, 0), 1)
  both <- list(top, list(a + n - 1, c(1, 0, 0), -1), list(a + n, c(1, 0, 0), -1), last)
  if (kind == 1) both else c(both, list(list(if (odd) a + b + m else b - m, c(odd, 1, 0), 1)))
}

# The log of 1/(1 + d1/(1 + d2/(1 + ...))), cut at `depth`, as a matrix of one column.
k_fraction <- function(kind, a, b, w, depth) {
  tail <- 0
  for (n in depth:1) {
    tail <- 1 / (1 + tail)
    for (factor in k_factors(kind, n, a, b, w)) tail <- tail * factor[[1]]^factor[[3]]
  }
  cbind(-log1p(tail))
}

# Its jet in (a, b, w).
k_fraction_slopes <- function(kind, a, b, w, depth) {
  rest <- 1
  slopes <- zero <- matrix(0, length(w), 9)
  for (n in depth:1) {
    tail <- 1 / rest
    slopes <- (k_cross(slopes, slopes) * tail - slopes) * tail^2
    for (factor in k_factors(kind, n, a, b, w)) {
      value <- factor[[1]]
      own <- zero + rep(c(factor[[2]], numeric(6)), each = length(w))
      if (factor[[3]] < 0) {
        value <- 1 / value
        own <- (k_cross(own, own) * value - own) * value^2
      }
      slopes <- slopes * value + own * tail + k_cross(slopes, own)
      tail <- tail * value
    }
    rest <- 1 + tail
  }
  (k_cross(slopes, slopes) / (2 * rest) - slopes) / rest
}

# Deepen a continued fraction at each point until it stops changing. NaN where it never does.
k_converged <- function(evaluate, tolerance, kind, a, b, w) {
  a <- rep_len(a, length(w))
  b <- rep_len(b, length(w))
  result <- evaluate(kind, a, b, w, 12)
  pending <- which(w > 1e-30)
  depth <- 24
  while (length(pending) && depth < 50000) {
    deeper <- evaluate(kind, a[pending], b[pending], w[pending], depth)
    size <- abs(deeper) + 1e-3 * rowMeans(abs(deeper))
    moved <- rowSums(abs(deeper - result[pending, , drop = FALSE]) > tolerance * size, na.rm = TRUE) > 0
    result[pending, ] <- deeper
    pending <- pending[moved]
    depth <- 2 * depth
  }
  result[pending, ] <- NaN
  result
}

k_log_fraction <- function(kind, a, b, w) k_converged(k_fraction, 1e-11, kind, a, b, w)[, 1]

k_log_fraction_slopes <- function(kind, a, b, w) {
  slopes <- k_converged(k_fraction_slopes, 1e-9, kind, a, b, w)
  lapply(1:9, function(column) slopes[, column])
}
