"""Losses, penalties and certificates. No other package holds a formula for f."""
