"""One reader a format. Each takes a Text or bytes and a Request, and returns a Network."""
