# What a user would write in R for the studies named as arguments: closed models for each period, then the four
# constant and time CJS models with standard errors. Prints the seconds, or NA if a package is not installed.
if (!suppressMessages(require(Rcapture, quietly = TRUE) && require(marked, quietly = TRUE))) {
  cat("\nNA\n")
  quit()
}

analyse <- function(path) {
  records <- read.csv(path)
  records$period <- substr(records$date, 1, 7)
  for (one in split(records, records$period)) try(closedp.t(unname(unclass(table(one$animal, one$date)))), silent = TRUE)
  caught <- unclass(table(records$animal, records$period) > 0) * 1
  processed <- process.data(data.frame(ch = apply(caught, 1, paste, collapse = "")))
  design <- make.design.data(processed)
  for (survival in c(~1, ~time)) {
    for (capture in c(~1, ~time)) {
      formulas <- list(Phi = list(formula = survival), p = list(formula = capture))
      crm(processed, design, model.parameters = formulas, hessian = TRUE)
    }
  }
}

seconds <- system.time(for (path in commandArgs(trailingOnly = TRUE)) suppressWarnings(analyse(path)))[["elapsed"]]
cat("\n", seconds, "\n")
