"""Benchmark campaigns on Ray."""
