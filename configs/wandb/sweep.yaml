# wandb sweep configs/wandb/sweep.yaml, then wandb agent SWEEP_ID on each machine.
# Put your own data in place of the sample by adding --data.path=FILE to the command.
#
# Only settings that leave the loss itself alone are searched, since losses under another window
# or diversity weight cannot be compared. Use search_trials or tsad tune for those.
method: bayes
metric:
  name: val_loss
  goal: minimize
parameters:
  model.learning_rate:
    distribution: log_uniform_values
    min: 0.0005
    max: 0.02
  model.width:
    values: [16, 32, 64]
  model.layers:
    values: [1, 2, 3]
command:
  - tsad
  - train
  - --config=cae_ensemble
  - --wandb
  - ${args}
