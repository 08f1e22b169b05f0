# R's glmnet. A request is two lines: the model, and a folder with a file of doubles for each option.
# The answer goes in the same folder, and the reply is a line: "done SECONDS OUTPUTS", or an error.
suppressMessages(library(glmnet))

families <- c(
  lasso = "gaussian", enet = "gaussian", multitask = "mgaussian", logistic = "binomial",
  poisson = "poisson", multinomial = "multinomial", cox = "cox"
)

pose <- function(model, o) {
  n <- o$shape[1]
  x <- if (is.null(o[["i"]])) {
    matrix(o$x, n)
  } else {
    new("dgCMatrix", x = o$x, i = as.integer(o[["i"]]), p = as.integer(o$p), Dim = as.integer(o$shape))
  }
  y <- drop(matrix(o$y, n))
  l1 <- o$l1_ratio
  l2 <- 1 - l1
  # It divides the l2 weight by the scale of y.
  if (model == "enet") l2 <- l2 * sqrt(mean((y - o$intercept * mean(y))^2))
  arguments <- list(
    x = x, y = y, family = families[[model]], alpha = l1 / (l1 + l2), lambda = o$alphas * (l1 + l2),
    standardize = FALSE
  )
  # Its threshold bounds squared steps. The passes never bind before the time limit does.
  limits <- list(thresh = o$tol^2, maxit = 1e6)
  known <- names(formals(glmnet))
  arguments <- c(arguments, if ("control" %in% known) list(control = limits) else limits)
  if (model == "cox") { # it needs positive times, and only their order matters
    arguments$y <- survival::Surv(rank(y[, 1], ties.method = "min"), y[, 2])
    if ("cox.ties" %in% known) arguments$cox.ties <- "breslow"
  } else {
    arguments$intercept <- o$intercept == 1
  }
  if (!is.null(o$folds)) arguments$foldid <- o$folds + 1
  arguments
}

answer <- function(model, folder) {
  files <- list.files(folder, full.names = TRUE)
  o <- lapply(setNames(files, basename(files)), function(f) readBin(f, "double", file.size(f) / 8))
  unlink(files) # now, in case this process is ended
  arguments <- pose(model, o)
  # By name, so that the call which glmnet records does not hold the data.
  call <- as.call(c(
    as.name(if (is.null(o$folds)) "glmnet" else "cv.glmnet"),
    sapply(names(arguments), as.name)
  ))
  gc(full = FALSE)
  start <- Sys.time()
  fit <- suppressWarnings(eval(call, arguments))
  seconds <- as.numeric(Sys.time() - start, units = "secs")

  alpha <- fit$lambda.min
  if (!is.null(alpha)) fit <- fit$glmnet.fit
  betas <- if (is.list(fit$beta)) fit$beta else list(fit$beta)
  beta <- do.call(cbind, lapply(betas, as.matrix))
  intercepts <- if (is.null(fit$a0)) numeric(ncol(beta)) else fit$a0
  if (!is.null(alpha)) {
    best <- which.min(abs(fit$lambda - alpha))
    beta <- beta[, best, drop = FALSE]
    intercepts <- intercepts[best]
  }
  out <- list(coefs = beta, intercepts = intercepts, alpha = alpha)
  for (name in names(out)) writeBin(as.double(out[[name]]), file.path(folder, name))
  sprintf("done %.9f %d", seconds, length(betas))
}

glmnet.control(fdev = 0, devmax = 1) # so that no path ends early
requests <- file("stdin", "r")
while (length(request <- readLines(requests, 2)) == 2) {
  reply <- tryCatch(answer(request[1], request[2]), error = function(e) paste("R:", conditionMessage(e)))
  cat(gsub("\n", " ", reply), "\n", sep = "")
  flush(stdout())
}
