model: !include parts/monod.yaml
