"""All the solver's parameters. Validation, the search space and the docs' tables use these declarations."""

from vsbbo.solver.extensions.parameters import EXTENSIONS
from vsbbo.solver.paper.parameters import PARAMETERS, SWITCHES

DECLARED = PARAMETERS | SWITCHES | EXTENSIONS
