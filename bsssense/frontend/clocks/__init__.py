"""Find how another device's clock lies against the radar's. docs/clocks.md gives the method.

`fit` is the one fitter. `vibration` feeds it an accelerometer log, and `beats` a reference.
"""
