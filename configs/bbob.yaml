# COCO's BBOB functions in their box, beside solvers for rugged functions. Needs the extras 'coco' and 'peers'.
problems: {suite: bbob, max_n: 10}
solvers: [default, paper, "cma:CMA-ES", "scipy:differential_evolution", "scipy:dual_annealing"]
max_evals: 1000n
tolerance: [1e-2, 1e-6]
