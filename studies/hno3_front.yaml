# What each investment buys in safety. Under uncertainty, a metric's own name is its mean.
title: The cooler's investment against its probability of failure
problem: ../problems/hno3/hno3.yaml
parameters: {histories: {search: 100, final: 200}}
samples: {search: 32, final: 64}
minimise: [investment, failure]
budget: {evaluations: 150}
