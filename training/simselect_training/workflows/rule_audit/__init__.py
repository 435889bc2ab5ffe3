"""What `certify` adds for a list of rules: its caveats, and where its gaps are."""
