"""Loss of load under random forced outages, and the capacity that a standard calls for."""
