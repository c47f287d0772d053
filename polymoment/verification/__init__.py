"""The one place that decides what a relaxation has shown. It takes no solver's word.

`examination` turns one solve into a `finding`, and `status` weighs those of all scales. They use:

- `dual_bound`: safe bounds on a box, and error estimates, in floating point;
- `exact_dual`: sums-of-squares identities in rational numbers, which prove bounds with no box,
  solutions of SOS programs, and that no point or measure exists. It uses `gram_system`,
  `least_eigenvalue`, `rounding` and `elimination`, and for facial reduction `zero_diagonals` and
  `facial`;
- `separation`: pseudo-moments in rational numbers, which prove that no such identity exists;
- `refutation`: a search for counterexamples to what could not be proved;
- `capped`: a conditional bound, where moments grow without end;
- `atoms`: atomic measures, checked as points are.
"""
