"""Static and dynamic fault trees. `solver` gives each module the best method."""
