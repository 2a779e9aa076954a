# Every GPU of the machine, one process each, with mixed precision.
trainer:
  accelerator: gpu
  devices: auto
  strategy: ddp
  precision: bf16-mixed
