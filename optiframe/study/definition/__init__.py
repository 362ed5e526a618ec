"""From a study file to a study, and the record of what it was."""
