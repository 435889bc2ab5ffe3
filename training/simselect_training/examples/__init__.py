"""Example problems. Each is an ordinary `Problem`, with a real simulator and exact means."""
