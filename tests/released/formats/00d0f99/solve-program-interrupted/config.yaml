command: [awk, -f, deck.awk]
templates: {deck.awk: deck.tpl}
folder: /tmp/project
variables:
  a: {low: 0.0, high: 4.0, start: 2.1}
  b: {low: -3.0, high: 3.0}
max_evals: 30.0
seed: 0
preset: default
batch: 1
