"""Each kind of physics, in a folder of its own. The rest of the program knows them only by `case/registry.py`."""
