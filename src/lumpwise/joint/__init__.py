"""One plan for all climate years."""
