"""The structured engine: an interior point that sweeps over time, and a search for whole units."""
