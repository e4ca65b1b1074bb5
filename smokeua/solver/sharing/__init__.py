"""One schedule for all samples."""
