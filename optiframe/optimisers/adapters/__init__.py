"""Other libraries' algorithms behind our interface."""
