"""Aggregation across zones and climate years, charts, maps and the page."""
