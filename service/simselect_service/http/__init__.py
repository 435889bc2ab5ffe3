"""What stands between a connection and an answer: the key and size checks, routes, proxies and the schema."""
