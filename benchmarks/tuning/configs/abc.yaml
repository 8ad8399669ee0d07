# The logic synthesiser ABC on random two-level circuits, for the number of 4-input lookup tables.
# Each start is the default of its command. A flag toggles a switch.
command: >-
  berkeley-abc -s -q "read_pla {instance}; strash; balance {balance}; resub -K {cut_size} -N {added_nodes} {resub};
  refactor -N {support} {refactor}; rewrite {rewrite}; if -K 4 -C {cuts} -F {flow_passes} -A {area_passes} {mapping};
  mfs2 -W {fanout_levels} -M {window} -L {growth} {resynthesis}; print_stats"
instances: instances/*.pla
space:
  balance: {choices: ["", -l, -d, -s], start: ""}
  cut_size: {low: 4, high: 12, integer: true, start: 8}
  added_nodes: {low: 0, high: 3, integer: true, start: 1}
  resub: {choices: ["", -l, -z, -lz], start: ""}
  support: {low: 4, high: 14, integer: true, start: 10}
  refactor: {choices: ["", -l, -z, -lz], start: ""}
  rewrite: {choices: ["", -l, -z, -lz], start: ""}
  cuts: {low: 2, high: 64, integer: true, log: true, start: 8}
  flow_passes: {low: 0, high: 4, integer: true, start: 1}
  area_passes: {low: 0, high: 4, integer: true, start: 2}
  mapping: {choices: ["", -a, -e, -ae], start: ""}
  fanout_levels: {low: 0, high: 6, integer: true, start: 2}
  window: {low: 20, high: 1000, integer: true, log: true, start: 300}
  growth: {low: 0, high: 5, integer: true, start: 0}
  resynthesis: {choices: ["", -a, -e, -ae], start: ""}
output: {pattern: ' nd = *(\d+)'}
score: value
timeout: 10
