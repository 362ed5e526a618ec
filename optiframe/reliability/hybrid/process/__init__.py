"""The deterministic course of a plant between random transitions."""
