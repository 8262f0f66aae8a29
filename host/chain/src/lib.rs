//! Block import, fork choice and runtime calls of a Mortise node.
