# The SAT solver CaDiCaL on random 3-SAT, for CPU time. Each start is its default.
command: >-
  cadical -q -n --seed={seed} --restart={restart} --restartint={restartint} --restartmargin={restartmargin}
  --stabilize={stabilize} --stabilizeint={stabilizeint} --reluctant={reluctant} --scorefactor={scorefactor}
  --reduceint={reduceint} --reducetarget={reducetarget} --reducetier1glue={tier1} --reducetier2glue={tier2}
  --bumpreason={bumpreason} --shrink={shrink} --chrono={chrono} --target={target} --rephaseint={rephaseint}
  --elim={elim} --walk={walk} {instance}
instances: instances/*.cnf
space:
  restart: {choices: [1, 0], start: 1}
  restartint: {low: 1, high: 1000, integer: true, log: true, start: 2, only_with: {restart: 1}}
  restartmargin: {low: 0, high: 50, integer: true, start: 10, only_with: {restart: 1}}
  stabilize: {choices: [1, 0], start: 1}
  stabilizeint: {low: 10, high: 100000, integer: true, log: true, start: 1000, only_with: {stabilize: 1}}
  reluctant: {low: 16, high: 16384, integer: true, log: true, start: 1024, only_with: {stabilize: 1}}
  scorefactor: {low: 700, high: 999, integer: true, start: 950}
  reduceint: {low: 10, high: 10000, integer: true, log: true, start: 300}
  reducetarget: {low: 10, high: 100, integer: true, start: 75}
  tier1: {low: 1, high: 8, integer: true, start: 2}
  tier2: {low: 2, high: 20, integer: true, log: true, start: 6}
  bumpreason: {choices: [1, 0], start: 1}
  shrink: {choices: [0, 1, 2, 3], start: 3}
  chrono: {choices: [0, 1, 2], start: 1}
  target: {choices: [0, 1, 2], start: 1}
  rephaseint: {low: 100, high: 100000, integer: true, log: true, start: 1000}
  elim: {choices: [1, 0], start: 1}
  walk: {choices: [1, 0], start: 1}
score: time
timeout: 2
exit_codes: [10, 20]
