# What runs a family's programs by R's conventions. A generated file gets the paragraphs that it uses.

# Recycle the arguments, and apply `inner` to the elements that are valid. NA stays NA; the others give NaN.
k_over <- function(x, parameters, inner) {
  arguments <- c(list(x), parameters)
  n <- if (all(lengths(arguments) > 0)) max(lengths(arguments)) else 0
  arguments <- lapply(arguments, function(argument) rep_len(as.numeric(argument), n))
  result <- rep(NaN, n)
  for (argument in arguments) result[is.na(argument) & !is.nan(argument)] <- NA
  good <- which(!is.na(arguments[[1]]) & do.call(k_valid, arguments[-1]))
  if (length(good)) result[good] <- suppressWarnings(inner(k_pick(arguments, good)))
  if (length(x) == n) attributes(result) <- attributes(x)
  result
}

k_pick <- function(arguments, where) lapply(arguments, `[`, where)

# The fast program where its guards are in range, and `careful` elsewhere.
k_guarded <- function(fast, inputs, careful) {
  found <- if (is.null(fast)) list(NaN, 0) else do.call(fast, inputs)
  good <- Reduce(function(good, guard) good & guard > 1e-60 & guard < 1e60, found[-1], TRUE)
  result <- rep_len(found[[1]], length(inputs[[1]]))
  left <- which(!rep_len(good %in% TRUE, length(result)))
  if (length(left)) result[left] <- careful(left)
  result
}

# A log from its careful program, with its limits at and beyond the ends of the support.
k_careful <- function(name, arguments) {
  x <- arguments[[1]]
  result <- rep_len(do.call(k_programs[[name]]$careful, c(list(pmin(x, k_upper)), arguments[-1]))[[1]], length(x))
  huge <- which((x == k_lower | x == k_upper) & abs(result) > 1e100) # the programs take log(0) as -1e150
  result[huge] <- result[huge] * Inf
  if (name %in% c("logcdf", "logsf")) {
    result[x <= k_lower] <- if (name == "logsf") 0 else -Inf
    if (!k_defective) result[x >= k_upper] <- if (name == "logcdf") 0 else -Inf
  } else {
    result[x < k_lower | x == -Inf] <- -Inf
    if (name == "logpdf") result[x > k_upper | x == Inf] <- -Inf
    if (name == "loghazard") result[x > k_upper] <- if (k_defective) -Inf else Inf
  }
  result
}

k_at <- function(name, log, arguments) {
  logged <- paste0("log", name)
  careful <- function(left) (if (log) identity else exp)(k_careful(logged, k_pick(arguments, left)))
  k_guarded(k_programs[[if (log) logged else name]]$fast, arguments, careful)
}

k_value <- function(name, log, x, parameters) k_over(x, parameters, function(arguments) k_at(name, log, arguments))

# Bisection, first on a scale that spans all doubles and then on x itself, for the smaller tail.
k_solve <- function(log_below, log_above, parameters) {
  low_tail <- log_below <= log_above
  beyond <- function(x) {
    logs <- lapply(c("cdf", "sf"), k_at, TRUE, c(list(x), parameters))
    ifelse(low_tail, logs[[1]] >= log_below, logs[[2]] <= log_above)
  }
  halve <- function(ends, times, place) {
    for (step in seq_len(times)) {
      middle <- ends[[1]] / 2 + ends[[2]] / 2
      over <- beyond(place(middle))
      ends <- list(ifelse(over, ends[[1]], middle), ifelse(over, middle, ends[[2]]))
    }
    lapply(ends, place)
  }
  place <- function(s) {
    if (is.finite(k_lower)) return(k_lower + if (is.finite(k_upper)) (k_upper - k_lower) * plogis(s) else exp(s))
    if (is.finite(k_upper)) k_upper - exp(-s) else sinh(s)
  }
  ends <- halve(halve(list(-746, 746), 32, place), 34, identity)
  ifelse(ends[[1]] == k_lower, k_lower, ends[[2]])
}

k_quantile <- function(p, lower.tail, log.p, parameters) {
  k_over(p, parameters, function(arguments) {
    p <- arguments[[1]]
    tails <- if (log.p) list(exp(p), -expm1(p), p, k_log1mexp(-p)) else list(p, 1 - p, log(p), log1p(-p))
    if (!lower.tail) tails <- tails[c(2, 1, 4, 3)]
    k_guarded(k_programs$quantile$fast, c(tails[1:2], arguments[-1]), function(left) {
      logs <- k_pick(tails[3:4], left)
      x <- ifelse(logs[[1]] == -Inf, k_lower, ifelse(logs[[2]] == -Inf, k_upper, NaN))
      x[is.na(logs[[1]] + logs[[2]])] <- NaN
      inner <- which(is.finite(logs[[1]] + logs[[2]]))
      if (length(inner)) x[inner] <- k_solve(logs[[1]][inner], logs[[2]][inner], k_pick(arguments[-1], left[inner]))
      x
    })
  })
}

k_draw <- function(n, parameters) {
  if (length(n) > 1) n <- length(n)
  k_quantile(runif(n), TRUE, FALSE, lapply(parameters, rep_len, n))
}

# The score and the Hessian of a sample's log-likelihood.
k_derivatives <- function(x, parameters) {
  if (any(lengths(parameters) != 1)) stop("each parameter must be one number")
  k <- length(k_names)
  sums <- rep(if (length(x)) NaN else 0, k * (k + 3) / 2)
  if (length(x) && isTRUE(do.call(k_valid, parameters) && all(x >= k_lower & x <= k_upper))) {
    arguments <- lapply(c(list(x), parameters), function(argument) rep_len(as.numeric(argument), length(x)))
    sums <- colSums(suppressWarnings(do.call(k_programs$derivatives$careful, arguments))[[2]])
    sums <- ifelse(abs(sums) > 1e100 & any(x == k_lower | x == k_upper), sums * Inf, sums)
  }
  at <- k_triangle(k)
  hessian <- matrix(0, k, k, dimnames = list(k_names, k_names))
  hessian[cbind(at$i, at$j)] <- hessian[cbind(at$j, at$i)] <- sums[-seq_len(k)]
  list(score = setNames(sums[seq_len(k)], k_names), hessian = hessian)
}
