"""Campaigns and multistart on Ray."""
