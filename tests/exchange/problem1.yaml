format_version: 1
parameter_file: parameters1.tsv
problems:
  - sbml_files: [conversion.xml]
    condition_files: [conditions1.tsv]
    observable_files: [observables1.tsv]
    measurement_files: [measurements1.tsv]
