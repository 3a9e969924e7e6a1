"""Thompson sampling on the pooled estimate. docs/policies.md gives the reason for each step.

`endpoint` is the paper's case, and the place to start. `plans` extends it to teams, loops and lifetimes, and
`cycle` and `unknown` extend that. All of them share `estimate` and `smoothing`.
"""
