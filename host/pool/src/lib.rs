//! The transaction pool of a Mortise node.
