"""The keys of registered mechanisms, which are checked, listed and drawn for them."""
