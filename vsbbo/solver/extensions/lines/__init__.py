"""Minimisation along one line, by parabolas."""
