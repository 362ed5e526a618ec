# Each design is one run of a program, so the budget is small and `auto` takes `bayesian`.
problem: ../problems/fire_protection/fire_protection.yaml
minimise: [cost]
maximise: [resistance]
constraints: [resistance >= 30]
budget: {evaluations: 60}
