"""`auto`: learn the differences between decisions with whichever families fit best."""
