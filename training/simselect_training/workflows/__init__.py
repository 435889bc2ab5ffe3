"""What a user asks for (train, certify, check, compare, evaluate), and what only those requests use."""
