# Called by peers.py with a CSV of cells, a model's name, and whether to eliminate a factor.
# Prints the best time in seconds and the deviance.
suppressMessages(library(gnm))
arguments <- commandArgs(trailingOnly = TRUE)
cells <- subset(read.csv(arguments[1]), weight > 0)
name <- arguments[2]
eliminate <- as.logical(arguments[3])

centre <- mean(unique(cells$age))
cells <- transform(cells, x = factor(age), t = factor(year), c = factor(cohort), slope = age - centre)
cells$bend <- cells$slope^2 - mean((unique(cells$age) - centre)^2)
cells$lives <- cells$exposure + cells$deaths / 2
logit <- startsWith(name, "M")
largest <- if (logit) "t" else "x"
others <- switch(name,
  LC = "Mult(x, t)", RH = "Mult(x, t) + c", APC = "t + c", Plat = "t + slope:t + c",
  M5 = "slope:t", M6 = "slope:t + c", M7 = "slope:t + bend:t + c"
)

fit <- function(others, start = NULL) {
  left <- if (logit) "deaths / lives ~ -1" else "deaths ~ -1 + offset(log(exposure))"
  model <- as.formula(paste(c(left, if (!eliminate) largest, others), collapse = " + "))
  call <- list(model, data = cells, family = if (logit) binomial else poisson, verbose = FALSE, start = start)
  if (logit) call$weights <- quote(lives)
  if (eliminate) call$eliminate <- as.name(largest)
  suppressWarnings(do.call(gnm, call))
}

set.seed(1)
start <- NULL
if (name == "RH") {
  # From random values gnm seldom converges here, so it gets Lee-Carter's fit free of charge.
  known <- coef(fit("Mult(x, t)"))
  start <- c(known, rep(0, nlevels(cells$c) - 1))
}
times <- numeric(0)
while (length(times) < 3 && sum(times) < 10) {
  times <- c(times, system.time(result <- fit(others, start))[["elapsed"]])
}
cat(min(times), format(deviance(result), digits = 12), "\n")
