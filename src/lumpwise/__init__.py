"""Lumpy investment, prices, lost opportunity costs and capacity markets."""
