# Run irace on a target that answers over two named pipes. irace.py starts this in a folder that it has filled.
suppressMessages(library(irace))
terms <- commandArgs(trailingOnly = TRUE)  # the number of instances, then NAME=NUMBER for each setting
settings <- setNames(as.list(as.numeric(sub(".*=", "", terms[-1]))), sub("=.*", "", terms[-1]))
requests <- fifo("requests", "w", blocking = TRUE)
answers <- fifo("answers", "r", blocking = TRUE)

say <- function(...) {
  writeLines(paste(...), requests)
  flush(requests)
}

run <- function(experiment, scenario) {
  bound <- if (is.null(experiment$bound)) NA else experiment$bound
  say(experiment$instance, experiment$seed, bound, paste(unlist(experiment$configuration), collapse = " "))
  answer <- as.numeric(strsplit(readLines(answers, 1), " ")[[1]])
  list(cost = answer[1], time = answer[2])
}

parameters <- readParameters("parameters.txt", digits = 15)
scenario <- defaultScenario(c(settings, list(
  targetRunner = run, instances = seq_len(as.integer(terms[1])),
  configurationsFile = "start.txt", logFile = "", digits = 15
)))
elites <- irace(scenario = scenario, parameters = parameters)
say("best", 0, NA, paste(unlist(removeConfigurationsMetaData(elites)[1, parameters$names]), collapse = " "))
