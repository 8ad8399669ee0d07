# The algorithm of Kimiaei and Neumaier (2019). The declared defaults are its values, so nothing is changed.
format: 1
options: {}
