"""What the text of one cell may mean: a number, a date, a category, or that there is no value."""
