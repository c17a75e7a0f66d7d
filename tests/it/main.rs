//! Tests of the command, as a user runs it.

mod support;

mod batch;
mod broken;
mod criteria;
mod estimation;
mod identifiability;
mod operation;
mod papers;
mod pqr;
mod references;
mod run;
mod tables;
mod track;
