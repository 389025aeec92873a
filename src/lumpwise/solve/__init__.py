"""The engines, behind one small interface, and their certificates."""
