# Times the R peers on the possum periods. Prints a line for each: its name, and seconds or NA.
records <- read.table(commandArgs(trailingOnly = TRUE)[1], header = TRUE)
periods <- lapply(split(records, records$session), function(one) unname(unclass(table(one$id, one$day))))

timed <- function(package, fit) {
  seconds <- NA
  if (suppressMessages(require(package, character.only = TRUE, quietly = TRUE))) {
    pass <- function() system.time(for (x in periods) suppressWarnings(try(fit(x), silent = TRUE)))[["elapsed"]]
    pass()
    seconds <- pass()
  }
  cat(package, seconds, "\n")
}

timed("Rcapture", function(x) closedp.t(x))
timed("VGAM", function(x) {
  vglm(x ~ 1, posbernoulli.t(parallel.t = TRUE ~ 1))
  vglm(x ~ 1, posbernoulli.t)
  vglm(x ~ 1, posbernoulli.b)
  vglm(x ~ 1, posbernoulli.tb)
})
