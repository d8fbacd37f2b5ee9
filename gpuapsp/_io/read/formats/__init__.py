"""A reader for each format. It takes a Request, with a Text or bytes, and returns GraphData."""
