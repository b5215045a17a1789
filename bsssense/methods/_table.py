"""The names of the methods, and the module of each."""

METHODS = {
    "deep-bss": "bsssense.methods._deep_bss",
    "peaks": "bsssense.methods._peaks",
    "vmd": "bsssense.methods._vmd",
    "vmd-high": "bsssense.methods._vmd_high",
    "tvf-emd": "bsssense.methods._tvf_emd",
    "n-peak": "bsssense.methods._n_peak",
    "cfar-dacm": "bsssense.methods._cfar_dacm",
    "thz-eemd": "bsssense.methods._thz_eemd",
}
