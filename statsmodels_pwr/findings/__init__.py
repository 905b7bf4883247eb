"""What is asked of a fit: tests, means, terms, slopes, linearity and superiority."""
