"""Fieldbus transmissions under propagated failures (Aza-Vallina and Faure, DCDS 2013)."""
