title: Plumley's middle projection, with 50% more people who inject drugs (Table 31)
extends: plumley-middle
parameters:
  pwid_share_factor: 1.5
