"""The papers' own models: numbers in, numbers out."""
