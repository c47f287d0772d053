"""Planning: which blocks a relaxation has, known before anything is built."""
