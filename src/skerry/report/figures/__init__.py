"""The figures of each kind of result. Importing any of them imports matplotlib."""
