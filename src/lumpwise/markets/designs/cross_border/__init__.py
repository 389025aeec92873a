"""Capacity that is committed at home, sold abroad, or bought for all of Europe at once."""
