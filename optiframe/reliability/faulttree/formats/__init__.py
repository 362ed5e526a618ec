"""Other tools' files: Galileo and Open-PSA."""
