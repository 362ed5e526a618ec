"""From a problem file to the metrics of a batch of designs."""
