# @package _global_
without: synthetic_cars
data:
  augment:
    synthetic_cars: 0.0
