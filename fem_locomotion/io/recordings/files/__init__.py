"""One reader for each tracker's files. Each gives a `Recording`: what the file says, before any repair."""
