"""One relaxation as its user holds it: to look at, to export and to solve."""
