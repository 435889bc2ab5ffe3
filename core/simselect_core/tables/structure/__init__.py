"""What the rows show of a table: its header, whether they line up with it, and its decimal marks."""
