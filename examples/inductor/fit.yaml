# Fit the three parts of a real inductor to its impedance, with ngspice:
#     vsbbo solve fit.yaml --workers 4 --journal run.jsonl
command: ngspice -b -n inductor.cir
variables:
  inductance: {low: 1e-7, high: 1e-1, log: true}
  resistance: {low: 1e-2, high: 1e3, log: true}
  capacitance: {low: 1e-13, high: 1e-8, log: true}
templates: {inductor.cir: inductor.tpl}
copy: [measured.raw]
output: {pattern: '^misfit = (\S+)'}
batch: 4        # the same points on any number of workers
timeout: 60
