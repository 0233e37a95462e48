# Fits fixest's IV regression to a file, on all threads. Prints the median seconds of five fits,
# then the coefficient and its standard error.
suppressMessages(library(fixest))
data <- read.csv(commandArgs(trailingOnly = TRUE)[1])
setFixest_nthreads(0)
fit <- function() {
  feols(y ~ age | firm + year | educ ~ z1, data, weights = ~w, cluster = ~firm, notes = FALSE)
}
model <- fit()
taken <- median(replicate(5, system.time(fit())[["elapsed"]]))
cat(format(c(taken, coef(model)[[1]], se(model)[[1]]), digits = 12))
