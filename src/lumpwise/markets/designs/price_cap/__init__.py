"""A cap on energy prices, the money that it removes, and two ways to put it back."""
