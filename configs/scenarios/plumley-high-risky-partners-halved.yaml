title: Plumley's high projection, with half as many partners from high-risk groups (Table 22)
extends: plumley-high
parameters:  # heterosexuals accept half the share that they did in 1988
  msmw_avoided: {1982: 0, 1987: 5%, 1988: 10%, 1989: 55%}
  pwid_avoided: {1982: 0, 1987: 10%, 1988: 25%, 1989: 62.5%}
