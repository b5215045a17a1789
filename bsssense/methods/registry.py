"""The names of the methods, and the module of each."""

METHODS = {
    "deep-bss": "bsssense.methods.deep_bss",
    "template": "bsssense.methods.template",
    "peaks": "bsssense.methods._peaks",
    "vmd": "bsssense.methods.classical.vmd",
    "vmd-high": "bsssense.methods.classical.vmd_high",
    "tvf-emd": "bsssense.methods.classical.tvf_emd",
    "n-peak": "bsssense.methods.classical.n_peak",
    "cfar-dacm": "bsssense.methods.classical.cfar_dacm",
    "thz-eemd": "bsssense.methods.classical.thz_eemd",
}
