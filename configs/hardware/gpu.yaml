# One GPU with mixed precision. Cards older than NVIDIA's Ampere need precision 16-mixed,
# or 32 for tsap.
trainer:
  accelerator: gpu
  precision: bf16-mixed
