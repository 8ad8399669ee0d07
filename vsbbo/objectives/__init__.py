"""What a user wants minimised, as something that the solver can call: a module or package for each kind."""
