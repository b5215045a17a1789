_target_: mine.Loss
