"""Policies: turning realised returns into trades, whichever method made the rule."""
