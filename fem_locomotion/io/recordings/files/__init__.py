"""One reader for each tracker's files. Each gives a `RecordedMotion`: what the file says, before any repair."""
