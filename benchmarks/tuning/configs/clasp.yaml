# The solver clasp on minimum-cost SAT, for the best cost within 5,000 conflicts.
# Each start is its default.
command: >-
  clasp --quiet=2,1 --solve-limit=5000 --seed={seed} --opt-strategy=bb,{descent} --opt-heuristic={guidance}
  --{on_model} --heuristic={heuristic} --sign-def={sign} --save-progress={save_progress}
  --rand-freq={random_share} --restarts=D,{window},{margin} --score-res={scoring} --strengthen={strengthen}
  --otfs={subsumption} --reverse-arcs={reverse_arcs} --deletion=basic,{deleted} --del-glue={glue} {instance}
instances: instances/*.opb
space:
  descent: {choices: [lin, inc, dec], start: lin}
  guidance: {choices: ["0", sign, model, "sign,model"], start: "0"}
  on_model: {choices: [no-restart-on-model, restart-on-model], start: no-restart-on-model}
  heuristic: {choices: [Vsids, Berkmin, Vmtf], start: Vsids}
  sign: {choices: [asp, pos, neg, rnd], start: asp}
  save_progress: {low: 1, high: 1000, integer: true, log: true, start: 75}
  random_share: {low: 0, high: 0.1, start: 0}
  window: {low: 2, high: 1000, integer: true, log: true, start: 100}
  margin: {low: 0.5, high: 1, start: 0.7}
  scoring: {choices: [auto, min, set, multiset], start: auto}
  strengthen: {choices: [recursive, local, "no"], start: recursive}
  subsumption: {choices: [0, 1, 2], start: 2}
  reverse_arcs: {choices: [0, 1, 2, 3], start: 2}
  deleted: {low: 10, high: 100, integer: true, start: 50}
  glue: {low: 0, high: 8, integer: true, start: 2}
output: {pattern: '^c Optimization +: (\S+)'}
score: value
timeout: 10
exit_codes: [10, 30]
