"""The descent for rounds of many points: quasi-Newton or Newton steps, with speculative differences."""
