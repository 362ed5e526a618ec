"""The keys of problem files, checked with every fault placed on its line."""
