//! Tests of the command, as a user runs it.

mod support;

mod run;
