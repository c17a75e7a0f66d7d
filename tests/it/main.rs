//! Tests of the command, as a user runs it.

mod support;

mod batch;
mod broken;
mod identifiability;
mod papers;
mod pqr;
mod run;
mod track;
