"""P4 on the barycentric scenario tree of the paper's section 5, and the policy x̂ of Theorem 5.4."""
