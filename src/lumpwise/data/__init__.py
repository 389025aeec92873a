"""Dataset tables, readers of outside formats, and PyPSA in and out."""
