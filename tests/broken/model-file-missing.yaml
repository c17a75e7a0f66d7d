model: parts/mond.yaml
