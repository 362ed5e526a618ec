"""How an engine says that a method is out of reach."""


class TooLarge(Exception):
    """An exact method would outgrow its limit. The text says which, as a clause."""
