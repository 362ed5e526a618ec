"""What several kinds are built on, as no kind imports another."""
