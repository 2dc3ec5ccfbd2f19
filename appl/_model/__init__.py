"""Draws, events and conditions. docs/draws.md describes the methods, and docs/architecture.md the route.

| To read about                          | See                                                          |
|----------------------------------------|--------------------------------------------------------------|
| the model as the user wrote it         | `procedures`, `nodes`, `parameters`, `joint`, `joint_*`      |
| its variates                           | `walk`, `sampling`, `conditional_sampling`                   |
| the model as terms                     | `terms`, `lowering`                                          |
| making it smaller                      | `collapse`, `conditions`, `extremes`, `normals`, `vectors`   |
| eliminating finite variables           | `schedule`, `laws`, `tables`                                 |
| eliminating the others                 | `cells`, `branches`, `elimination`, `solving`, `regions`     |
| answers                                | `solved`, `questions`, `attempts`, `expansion`, `assembly`   |
| whether a mean exists                  | `existence`, `growth`                                        |
"""
