title: Plumley's high projection, with sex between men halved from 1989 (Table 19)
extends: plumley-high
parameters:
  msm_acts: {1982: 130, 1983: 105, 1984: 80, 1985: 55, 1986: 30, 1987: 20, 1988: 10, 1989: 5}
  msmw_acts: {1982: 50, 1983: 35, 1984: 20, 1985: 15, 1986: 10, 1987: 7.5, 1988: 5, 1989: 2.5}
