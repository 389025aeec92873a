"""A subsidised entrant in a capacity auction, after Brown."""
