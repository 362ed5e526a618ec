"""`kind: fault_tree`: a tree, written or imported, with design choices on top."""
