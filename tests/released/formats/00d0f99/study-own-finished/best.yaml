# No significant gain: 4.97 times fewer evaluations (0.05 to 492.11), and as many solved. Log ratio
# changes by +160.3 points on fresh seeds of the same problems (95% interval -299.2 to +619.9), which
# may be luck. Keep the start, or add problems.
name: tuned
solver: /tmp/project/model.py:walk
options: {step: 0.817}
