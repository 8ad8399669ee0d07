"""Trust-region steps on a quadratic model."""
