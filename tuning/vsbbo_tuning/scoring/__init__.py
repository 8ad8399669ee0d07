"""From the costs of runs to scores: the field's references, each phase's blocks, and intervals."""
