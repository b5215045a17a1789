# @package _global_
without: beat_head
labelling_steps: 0 # labelling needs the head
model:
  beat_head: false
