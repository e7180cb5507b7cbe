//! The commands, run as a user runs them.

mod analysis;
mod arms;
mod design_advice;
mod design_warnings;
mod designing;
mod generated;
mod intervals;
mod manual;
mod misreads;
mod records;
mod refusals;
mod replacing;
mod resources;
mod results;
mod rules;
mod snapshots;
mod strict;
mod support;
mod table_advice;
mod table_flags;
mod tables;
mod threads;
