model: parts/monod.yaml
---
model: parts/monod.yaml
