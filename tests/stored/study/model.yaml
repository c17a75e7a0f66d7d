inputs: [x]
parameters: {slope: {max: 1e21}}
outputs: {y: slope * x}
