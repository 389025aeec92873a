"""Readers of the files that ENTSO-E publishes. They keep its zone codes and convert to MW."""
