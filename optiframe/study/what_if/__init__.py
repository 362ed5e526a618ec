"""What if a failure rate is wrong: the recommended design, and its rivals, on scaled data."""
