//! Tests of the command, as a user runs it.

mod support;

mod batch;
mod broken;
mod browser;
mod comparing;
mod criteria;
mod design;
mod diagnosis;
mod estimation;
mod exchange;
mod export;
mod identifiability;
mod init;
mod library;
mod manual;
mod noise;
mod operation;
mod optimise;
mod papers;
mod posterior;
mod pqr;
mod processes;
mod rates;
mod references;
mod report;
mod run;
mod search;
mod slurm;
mod stored;
mod tables;
mod track;
mod trust;
