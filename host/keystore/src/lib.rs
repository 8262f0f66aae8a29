//! A Mortise validator's keys and its record of what it signed.
