# Run irace on a target that answers over two named pipes. irace.py starts this in a folder that it has filled.
suppressMessages(library(irace))
terms <- as.numeric(commandArgs(trailingOnly = TRUE))
requests <- fifo("requests", "w", blocking = TRUE)
answers <- fifo("answers", "r", blocking = TRUE)

say <- function(...) {
  writeLines(paste(...), requests)
  flush(requests)
}

run <- function(experiment, scenario) {
  say(experiment$instance, experiment$seed, paste(unlist(experiment$configuration), collapse = " "))
  answer <- as.numeric(strsplit(readLines(answers, 1), " ")[[1]])
  list(cost = answer[1], time = answer[2])
}

parameters <- readParameters("parameters.txt", digits = 15)
scenario <- defaultScenario(list(
  targetRunner = run, instances = seq_len(terms[1]), maxTime = terms[2], seed = terms[3],
  configurationsFile = "start.txt", logFile = "", digits = 15
))
elites <- irace(scenario = scenario, parameters = parameters)
say("best", 0, paste(unlist(removeConfigurationsMetaData(elites)[1, parameters$names]), collapse = " "))
