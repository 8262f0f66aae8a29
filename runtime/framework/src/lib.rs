//! Storage, calls, events and hooks for Mortise runtime modules.
