"""The semidefinite rungs: moment relaxations on ever stronger cliques, with branching."""
