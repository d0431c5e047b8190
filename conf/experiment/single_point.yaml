# @package _global_
# No axes: add your own.
grid: {}
