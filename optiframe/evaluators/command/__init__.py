"""`kind: command`: a simulator that is a program."""
