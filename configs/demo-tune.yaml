# vsbbo tune demo-tune: tune the default solver to 36 sensor networks, and judge it on 12 others.
problems: sensors.py:problems
tolerance: 1e-6
max_evals: 4000
