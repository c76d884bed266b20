"""One period: the paper's P1, P2 and P3."""
