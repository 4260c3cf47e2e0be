title: Plumley's high projection, with heterosexual acts halved from 1989 (Table 21)
extends: plumley-high
parameters:
  vaginal_acts: {1982: 50, 1986: 47.5, 1987: 45, 1988: 42.5, 1989: 21.25}
  heterosexual_anal_acts: {1982: 0.5, 1989: 0.25}
