"""A PyPSA network as a dataset."""
