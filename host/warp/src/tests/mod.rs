//! The machine, its work and the server on real databases, with scripted peers and virtual time.

mod lies;
mod serving;
mod source;
mod states;
mod targets;
mod world;

use crate::wire::{Answer, Question, Request};
use mortise_link::{Offence, RequestError};
use source::{SESSION_BLOCKS, Source};
use std::time::Duration;
use world::{End, World, honest, peer, tampering};
