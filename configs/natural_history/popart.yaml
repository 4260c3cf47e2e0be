# CD4 stages that a high set point shortens: the defaults of PopART-IBM (Pickles and others, 2021).
cd4:
  stages: [500, 350, 200, 0]
  at_infection:
    - {value: [0.864, 0.113, 0.023, 0]}
    - {set_point_over: 4, value: [0.78, 0.19, 0.03, 0]}
    - {set_point_over: 4.5, value: [0.74, 0.21, 0.05, 0]}
    - {set_point_over: 5, value: [0.71, 0.25, 0.04, 0]}
  # The stages last 5.35, 3.66, 7.62 and 2.3 years at set points up to 4, and the last ends in death.
  progression: [0.186916, 0.273224, 0.131234, 0]
  mortality: [0, 0, 0, 0.434783]
  speed_up: [2.17, 1.88, 1.96, 1.63]
