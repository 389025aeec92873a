"""Prices, auctions, lost opportunity cost and market designs."""
