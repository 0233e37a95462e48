# Fits grf's causal forest. The arguments are a file of y, W and X, and a file of points.
# A third file may hold clusters and weights.
# Prints the seconds that the fit and the predictions took, and then the predictions.
library(grf)
files <- lapply(commandArgs(trailingOnly = TRUE), function(path) as.matrix(read.table(path)))
data <- files[[1]]
design <- if (length(files) > 2) files[[3]]
taken <- system.time({
  forest <- causal_forest(
    data[, -(1:2)], data[, 1], data[, 2],
    clusters = design[, 1], sample.weights = design[, 2],
    num.trees = 500, seed = 1, compute.oob.predictions = FALSE
  )
  slopes <- predict(forest, files[[2]])$predictions
})
cat(taken[["elapsed"]], slopes)
