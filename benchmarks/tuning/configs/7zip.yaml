# The compressor 7-Zip on tables of binary records, for the archive's size. Each start is its default.
command: >-
  7zz a -bd -mmt=1 -mtm=off -mf={filter}
  -m0=LZMA:a={optimal}:mf={finder}:fb={fast_bytes}:mc={cycles}:d={dictionary}:lc={context_bits}:lp={literal_position_bits}:pb={position_bits}
  out.7z {instance}
instances: instances/*.bin
space:
  filter: {choices: ["off", "Delta:1", "Delta:2", "Delta:4", "Delta:8", "Delta:16"], start: "off"}
  optimal: {choices: [0, 1], start: 1}
  finder: {choices: [bt2, bt3, bt4, hc4], start: bt4}
  fast_bytes: {low: 5, high: 273, integer: true, log: true, start: 32}
  cycles: {low: 1, high: 256, integer: true, log: true, start: 32}
  dictionary: {low: 12, high: 25, integer: true, start: 25}
  context_bits: {low: 0, high: 8, integer: true, start: 3}
  literal_position_bits: {low: 0, high: 4, integer: true, start: 0}
  position_bits: {low: 0, high: 4, integer: true, start: 2}
output: {pattern: '^Archive size: (\d+) bytes'}
score: value
timeout: 10
