"""The one place that decides what a relaxation has shown. It takes no solver's word.

`findings` examines one solve, and `status` weighs the solves at all scales. They rest on:

- `dual_bound`: safe bounds on a box, and error estimates, in floating point;
- `exact_dual`: sums-of-squares identities in rational numbers, which prove bounds with no box,
  solutions of SOS programs, and that no point or measure exists. It uses `gram_system`,
  `least_eigenvalue`, `rounding` and `facial`;
- `separation`: pseudo-moments in rational numbers, which prove that no such identity exists;
- `refutation`: a search for counterexamples to what could not be proved;
- `atoms`: atomic measures, checked as points are.
"""
