# @package _global_
without: labelling
labelling_steps: 0
