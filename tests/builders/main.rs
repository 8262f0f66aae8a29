//! Making a chain of one's own: the template, its tools, and upgrades.

mod dry_run;
mod inspect;
mod manual;
mod new;
mod specs;
mod tutorial;
