"""`reuse`: the runs of an earlier training inform a new fit. They never enter a certificate."""
