"""From a file of each format to rows of cells."""
