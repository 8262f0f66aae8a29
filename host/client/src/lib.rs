//! Talks to a Mortise node from its metadata.
