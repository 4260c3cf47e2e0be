title: Plumley's high projection, with needle sharing halved from 1989 (Table 20)
extends: plumley-high
parameters:
  shared_injections: {1982: 55, 1983: 54, 1984: 53, 1985: 51, 1986: 48, 1987: 45, 1988: 40, 1989: 20}
