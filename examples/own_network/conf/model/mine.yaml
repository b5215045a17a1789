_target_: mine.Net
channels: 24
layers: 7
