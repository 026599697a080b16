"""The schema of a case, and reading the files that users write."""
