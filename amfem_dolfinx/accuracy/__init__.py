"""How wrong a solution is: estimator, conforming displacement, bound, true error."""
