# Tune the SAT solver MiniSat (Debian: minisat) for the number of conflicts that it needs.
#   vsbbo tune examples/sat/minisat.yaml
# For its CPU time instead, add: --set score=time --out results/minisat-time
command: >-
  minisat -rnd-seed={seed} -rnd-init -{restarts} -rfirst={first_restart} -var-decay={decay}
  -rnd-freq={random_share} -phase-saving={phase_saving} -ccmin-mode={minimisation} {instance}
instances: formulas/*.cnf
space:
  restarts: {choices: [luby, no-luby]}
  first_restart: {low: 10, high: 10000, integer: true, log: true, start: 100}
  decay: {low: 0.75, high: 0.999, start: 0.95}
  random_share: {low: 0, high: 0.2, start: 0}
  phase_saving: {choices: [0, 1, 2], start: 2}
  minimisation: {choices: [0, 1, 2], start: 2}
output: {pattern: '^conflicts +: (\d+)'}
exit_codes: [10, 20]  # satisfiable, and unsatisfiable
timeout: 10
