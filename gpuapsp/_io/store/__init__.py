"""One store a result format. Each takes blocks of rows, and appears under its name when whole."""
