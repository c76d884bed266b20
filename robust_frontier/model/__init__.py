"""A request as numbers: models of returns, ambiguity sets, costs and limits."""
