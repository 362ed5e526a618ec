"""From finished searches to a confirmed front."""
