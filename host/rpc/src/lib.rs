//! The JSON-RPC server of a Mortise node.
