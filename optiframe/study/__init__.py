"""Running a study: its definition, its searches and its published front."""
