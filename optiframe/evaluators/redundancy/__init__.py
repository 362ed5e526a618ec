"""Redundancy allocation: subsystems in series, each built from a catalogue of parts."""
