title: Plumley's middle projection, with 50% more people infected by 1981 (Table 29)
extends: plumley-middle
parameters:
  first_infections_factor: 1.5
