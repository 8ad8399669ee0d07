# The SAT solver MiniSat on random 4-SAT, for CPU time. Each start is its default.
# It refuses the seed 0, hence the digit after the seed.
command: >-
  minisat -verb=0 -rnd-seed={seed}1 -{luby} -rfirst={rfirst} -rinc={rinc} -var-decay={var_decay}
  -cla-decay={clause_decay} -rnd-freq={random_share} -{random_start} -phase-saving={phase_saving}
  -ccmin-mode={minimisation} -gc-frac={garbage} -{elim} -grow={grow} {instance}
instances: instances/*.cnf
space:
  luby: {choices: [luby, no-luby], start: luby}
  rfirst: {low: 1, high: 10000, integer: true, log: true, start: 100}
  rinc: {low: 1.1, high: 4, start: 2}
  var_decay: {low: 0.75, high: 0.999, start: 0.95}
  clause_decay: {low: 0.9, high: 0.9999, start: 0.999}
  random_share: {low: 0, high: 0.05, start: 0}
  random_start: {choices: [no-rnd-init, rnd-init], start: no-rnd-init}
  phase_saving: {choices: [0, 1, 2], start: 2}
  minimisation: {choices: [0, 1, 2], start: 2}
  garbage: {low: 0.02, high: 0.9, log: true, start: 0.2}
  elim: {choices: [elim, no-elim], start: elim}
  grow: {low: 0, high: 20, integer: true, start: 0, only_with: {elim: elim}}
score: time
timeout: 2
exit_codes: [10, 20]
