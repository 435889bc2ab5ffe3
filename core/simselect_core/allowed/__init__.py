"""The rules that say which decisions are allowed where. They are text that is parsed and checked, and never run."""
