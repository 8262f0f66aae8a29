//! Headers, sessions, commitments and justifications of a Mortise chain.
