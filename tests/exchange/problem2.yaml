format_version: 2.0.0
model_files:
  conversion: {language: sbml, location: conversion.xml}
parameter_files: [parameters2.tsv]
condition_files: [conditions2.tsv]
experiment_files: [experiments2.tsv]
observable_files: [observables2.tsv]
measurement_files: [measurements2.tsv]
mapping_files: [mapping2.tsv]
