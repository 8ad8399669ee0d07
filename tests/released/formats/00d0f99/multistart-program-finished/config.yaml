command: [awk, -f, deck.awk]
templates: {deck.awk: deck.tpl}
folder: /tmp/project
variables:
  a: {low: 0.0, high: 4.0}
  b: {low: -3.0, high: 3.0}
runs: 4
parallel_runs: null
max_evals: 120
target: null
seed: 0
preset: default
options: {}
timeout: null
on_error: raise
noisy: null
find: null
batch: null
