title: Plumley's middle projection, with no heterosexual partners who inject (Table 23)
extends: plumley-middle
parameters:
  pwid_avoided: {1982: 0, 1987: 10%, 1988: 25%, 1989: 100%}
