model: parts/monod.yaml
