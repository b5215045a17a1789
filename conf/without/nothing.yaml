# @package _global_
without: nothing
