"""`auto` under limits or `allowed` rules: a few decisions at each covariate, learned across decisions."""
