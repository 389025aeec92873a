"""Recipes that build a dataset folder from public sources or from a seed."""
