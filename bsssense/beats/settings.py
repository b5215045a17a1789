"""The tuned numbers between the evidence for beats and the answers.

They were chosen with `scripts/validate.py`, on people and drives that no test set holds. What is
fitted to one network's output is stored in its weights instead: see `calibration.py`.
"""

from dataclasses import dataclass

FS = 100  # of all evidence
STEP_S = 0.02  # of the rhythm model's grid
SHORTEST_S, LONGEST_S = 0.26, 2.5  # of an interval
WIDE_HZ = 45.0  # a slower radar sees only a narrow band of the heartbeat
STILL_M_S2 = (0.045, 0.09)  # RMS in 5-30 Hz: a chest at rest is below, and one in a car above
CHANCE_LOG_ODDS = -2.4  # of a beat at a sample, with no evidence either way


@dataclass(frozen=True)
class Rhythm:
    """What is expected of a heart's intervals. `scripts/fit_rhythm.py` fits the premature beats.

    A tuple has a value for each of four kinds of rhythm: very steady, normal, with frequent
    premature beats, and fibrillation. Ratios and spreads (standard deviations) are relative to the
    mean interval.
    """

    spreads: tuple[float, ...] = (0.011, 0.033, 0.07, 0.24)
    drifts: tuple[float, ...] = (0.004, 0.009, 0.013, 0.008)  # of the mean, from beat to beat
    odd_shares: tuple[float, ...] = (0.01, 0.02, 0.05, 0.08)  # of intervals of any length
    odd_ratio: float = 1.08
    premature_shares: tuple[float, ...] = (0.006, 0.006, 0.2, 0.0)  # of beats that come early
    premature_ratio: float = 0.69
    premature_spread: float = 0.12
    pause_ratio: float = 1.28  # of the interval after a premature beat
    pause_spread: float = 0.19
    shares_after_pause: tuple[float, ...] = (1 / 3, 1 / 3, 1 / 3, 0.0)  # of the kinds that follow
    switch: float = 0.0005  # the chance, at each beat, of changing to one other kind
    timing_s: float = 0.013  # how far the evidence may lie from its beat


@dataclass(frozen=True)
class RatePrior:
    """A cost for each beat, by its mean interval. It decides where the evidence does not."""

    usual_interval_s: float = 0.8
    pull: float = 0.35  # times the squared logarithm of the ratio to the usual interval
    fast_interval_s: float = 0.46  # both sounds of a heart at 90 bpm look like a steady 180 bpm,
    fast_cost: float = 5.0  # which is rare in a seat
    near_gain: float = 0.0  # for a beat near the usual interval. It does not grow as the pull does,
    near_spread: float = 0.12  # so a heart that has changed its rate is still found


@dataclass(frozen=True)
class Tracking:
    """From log-odds to a chain of beats."""

    rhythm: Rhythm = Rhythm()
    prior: RatePrior = RatePrior()
    logit_offset: float = 0.5  # subtracted, or bursts of noise would add up to a fast heart
    logit_gain: float = 1.15  # a network's log-odds are too cautious
    positive_logit_gain: float = 2.5  # added above even odds, so that a clear beat is always kept
    normalising_span_s: float = 6.0  # the evidence is divided by its mean over this long
    interval_share: float = 0.7  # of a chain's score is for right intervals, the rest for beats
    count_cost: float = 0.7  # of an interval that holds two expected ones, or none
    faint_log_odds: float = 0.0  # under this, the rhythm helps to time a beat,
    clear_log_odds: float = 1.6  # and from this on, its own peak does so alone
    end_log_odds: float = -2.5  # under this, a beat at either end is left out
    second_sound_cost: float = 6.0  # log-odds taken from a second heart sound,
    second_sound_width_s: float = 0.07  # about this far to each side
    alternate_margin: float | None = 1.1  # see `spurious_alternate_beats`; None turns that off
    # The mean beat's weight rises with the change from one interval to the next.
    mean_beat_changes: tuple[float, float] = (0.025, 0.07)
    mean_beat_weights: tuple[float, float] = (0.0, 0.55)
    mean_beat_blur_s: float = 0.03  # its peaks repeat with the beat's own ringing
    mean_beat_floor: float = -1.0  # a premature beat is weak, and unlike the others


@dataclass(frozen=True)
class Envelope:
    """The evidence of the method `template`. Lengths are in samples."""

    bands_hz: tuple[float, ...] = (0, 3, 6, 10, 15, 22, 31, 45)  # a triangle at each inner one
    lags: tuple[int, int] = (45, 160)  # at which a heart repeats
    floor: float = 0.15  # of the mean power; anything quieter counts as silence
    lead: int = 14  # the loudness this long before a burst counts against it,
    lead_weight: float = 0.9  # with this weight
    slope: float = 0.9  # log-odds for each neper
    offset: float = -1.5
    highest: float = 5.0
    separated_floor: float = 1.0  # whitening must not raise what a network has taken out
    tracking: Tracking = Tracking(
        logit_offset=1.0,
        logit_gain=1.0,
        positive_logit_gain=0.0,
        faint_log_odds=0.5,
        clear_log_odds=2.1,
        end_log_odds=-2.0,
        alternate_margin=None,
        mean_beat_weights=(0.25, 0.6),
        mean_beat_blur_s=0.02,
        mean_beat_floor=-10,
    )


@dataclass(frozen=True)
class MeanBeat:
    """The average of the beats that the tracker has found. Lengths are in samples."""

    window: int = 6000  # each window has a spectrum and a mean beat of its own
    overlap: int = 1000
    before: int = 15  # the mean beat's reach round a beat
    after: int = 50
    shift: int = 4  # how far a beat may move to fit the others,
    shift_cost: float = 0.15  # and the cost of each squared sample
    rounds: int = 3
    fewest_beats: float = 5.0
    highest: float = 10.0  # the limit of a match, as a log-likelihood ratio
    level_span: int = 150  # whitening evens out the level over this long,
    smooth_hz: float = 3.0  # and the spectrum over this wide


@dataclass(frozen=True)
class Enrolling:
    """Learning the person's beat in a quiet recording, and using it in vibration."""

    quiet_ratio: float = 0.55  # a quiet second's level, over that of the rough seconds
    shortest_stretch_s: int = 8
    longest_s: int = 300  # of quiet signal is learned from
    as_quiet: float = 1.3  # a stretch this much louder than the quietest is left out,
    enough_s: int = 30  # once there is this much quiet signal
    fewest_beats: float = 10.0  # counted by their confidence
    relearned_under: float = 0.55  # a less clear beat is learned again,
    relearned_margin: float = 0.02  # and the new one is taken if it is this much clearer
    shrinkage: float = 1.5  # of those parts of the mean beat that its own noise could explain
    variation: float = 0.04  # beats differ from their mean, so a match counts less as it grows
    blind_weight: float = 0.7  # of the method's own evidence, beside a confirmed enrollment
    blind_floor: float = -1.0  # of that evidence, above chance: it may follow the second sound
    rate_pull: float = 0.6  # as in `RatePrior`, towards the rate of the enrollment
    near_gain: float = 0.04
    # In each minute, the match's gain in log-likelihood must
    # reach a share of the method's own, plus a constant.
    accepted_from: tuple[float, float] = (0.2, -5.0)
    confirmed_from: tuple[float, float] = (0.8, 2.5)
    most_from_around: float = 3.0  # the gain that a minute may borrow from those around it


@dataclass(frozen=True)
class SecondSounds:
    """When two "beats" are the two sounds of one."""

    longest_systole_s: float = 0.52
    neighbours: int = 61  # intervals
    least_share: float = 0.15  # of them must look like a systole,
    steady_s: float = 0.03  # and differ by no more than this on average,
    odd_s: float = 0.08  # or this for any one
    least_alternation: float = 0.05  # of shapes, as a difference of correlations
    standard_errors: float = 2.5
    alternate_neighbours: int = 21  # beats that must alternate between clear and faint
    alternate_log_odds: float = -1.0  # a beat above this is never spurious
    alternate_quieter: float = 1.7  # as the logarithm of a ratio of powers


@dataclass(frozen=True)
class NotAHeart:
    """Periodic signals that are not heartbeats."""

    most_tonal: float = 0.5  # share of the mean beat that is one sine wave,
    most_tonal_when_still: float = 0.3  # and where nothing moves slowly
    steadiest_s: float = 0.0016  # a mean interval that changes less than this may be a machine's
    phase_locking: float = 0.88  # of 1, for beats that keep one place in a period of whole frames,
    phase_locking_beats: int = 18  # among at least so many
    slowest_alone_bpm: float = 40.0  # a slower rhythm with no other breathing is the breathing
    in_step: float = 0.03  # a rate this near to twice the breathing's is its in and out


@dataclass(frozen=True)
class Answering:
    """When a rate and an HRV are given."""

    fewest_intervals: int = 6  # in a recording; a few knocks can look like any heart
    reliable_share: float = 0.15  # of a recording in reliable windows is more than chance gives
    peak_reach: int = 6  # samples that a beat's own peak may lie from the tracker's time
    hrv_log_odds: float = -1.0  # of a peak that can time a beat
    hrv_leniency: float = 0.625  # of the confidence that an interval needs to be reliable
    outlier: float = 4.0  # an interval this many usual deviations off is mistimed,
    outlier_fainter: float = 1.0  # if one of its beats is also so many log-odds under most
    floor_share: float = 0.85  # of the quickest variation may be jitter
    hrv_share: float = 0.5  # of the intervals must be usable,
    irregular_share: float = 0.7  # or reliable, in a rhythm that knocks could pass for
    widest_ms: float = 28.0  # an RMSSD is withheld if it may be off by this much,
    widest_share: float = 0.65  # and by this much of itself


@dataclass(frozen=True)
class Causes:
    """Which cause is named when there is no rate."""

    shortest_s: float = 10.0
    longest_s: float = 3600.0  # of signal is looked at
    slowest_hz: float = 19.5
    comfortable_hz: float = 40.0
    shaking_m_s2: float = 0.05  # in 5-30 Hz; a heart gives about 0.03
    noise_tilt: float = 2.0  # power in the upper half of the band, over the lower
    moved: float = 4.0  # times the sway of a quiet second,
    moved_share: float = 0.2  # in this share of the seconds


TRACKING, ENVELOPE, MEAN_BEAT, ENROLLING = Tracking(), Envelope(), MeanBeat(), Enrolling()
SECOND_SOUNDS, NOT_A_HEART, ANSWERING, CAUSES = SecondSounds(), NotAHeart(), Answering(), Causes()
