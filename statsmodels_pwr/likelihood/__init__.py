"""One maximizer, profile and design effect, beside the files of each likelihood."""
