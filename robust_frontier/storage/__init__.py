"""Stored formats. Each carries a version, and every later release must open it."""
