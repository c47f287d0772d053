"""Awkward problems with known answers, and judges that share no code with the product."""
