"""The vocabulary: variables, spaces, problems, metrics, goals and errors."""
