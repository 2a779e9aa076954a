# The paper's SELECT baseline, whose members have windows of 10 rows.
method: select
settings:
  strategy: horizontal
  defaults: weak
