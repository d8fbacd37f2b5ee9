"""One file for each question. None knows a device, a rank or a progress bar of its own."""
