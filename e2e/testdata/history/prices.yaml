models: [{model: penny, input: 0, output: 10}]
