"""Reports, figures and exports, made from stored results alone."""
