# The primal problem: the strategy that is likeliest to keep the total cost within the budget.
problem: ../problems/hno3/hno3.yaml
statistics:
  within_budget: {probability: cost <= budget}
maximise: [within_budget]
optimisers: [{name: quasi_gradient, starts: 3, samples: 16}]
budget: {evaluations: 600}
