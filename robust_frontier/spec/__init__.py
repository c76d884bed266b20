"""Pydantic models of requests and results: the shapes of the API."""
