# Times one R peer on one data set. Arguments: the package, "possum" or "geese", and the folder of the real data.
# Prints the seconds and -2 log-likelihood of a fit with standard errors, or NA if the package is not installed.
given <- commandArgs(trailingOnly = TRUE)
if (!suppressMessages(require(given[1], character.only = TRUE, quietly = TRUE))) {
  cat("\nNA NA\n")
  quit()
}

if (given[2] == "possum") {
  records <- read.table(file.path(given[3], "possum", "poss8088.data"), header = TRUE)
  caught <- unclass(table(records$id, records$session) > 0) * 1
  dead <- rownames(caught) %in% records$id[records$cond == "D"]
  histories <- data.frame(ch = apply(caught, 1, paste, collapse = ""), freq = ifelse(dead, -1, 1))
} else {
  lines <- read.table(file.path(given[3], "classic", "geese.inp"), colClasses = c("character", "numeric", "NULL"))
  histories <- data.frame(ch = chartr("123", "ABC", lines[[1]]), freq = lines[[2]])
}

fit <- function() {
  if (given[1] == "openCR") {
    path <- tempfile(fileext = ".inp")
    writeLines(paste(histories$ch, "1;"), path)
    animals <- read.inp(path)
    animals[cbind(which(dead), max.col(caught, "last")[dead], 1)] <- -1
    found <- openCR.fit(animals, type = "CJS", model = list(phi ~ t, p ~ t), ncores = 2)
    return(-2 * as.numeric(logLik(found)))
  }
  if (given[2] == "possum") {
    histories$freq <- 1 # marked is timed with every animal released, so its likelihood differs a little
    by_time <- list(formula = ~time)
    return(crm(histories, model.parameters = list(Phi = by_time, p = by_time), hessian = TRUE)$results$neg2lnl)
  }
  by_state <- list(formula = ~stratum)
  formulas <- list(S = by_state, p = by_state, Psi = list(formula = ~ -1 + stratum:tostratum))
  processed <- process.data(histories, model = "hmmMSCJS", strata.labels = c("A", "B", "C"))
  crm(processed, make.design.data(processed), model.parameters = formulas, hessian = TRUE)$results$neg2lnl
}

seconds <- system.time(deviance <- suppressWarnings(fit()))[["elapsed"]]
cat("\n", seconds, format(deviance, nsmall = 3), "\n")
