# One GPU with mixed precision. Cards older than NVIDIA's Ampere need precision 16-mixed.
trainer:
  accelerator: gpu
  precision: bf16-mixed
