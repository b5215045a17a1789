"""The tuned numbers between the evidence for beats and the answers.

They were chosen with `scripts/validate.py`, on people and drives that no test set holds. What is
fitted to one network's output lies in its weights instead: see `calibration.py`.
"""

from dataclasses import dataclass

FS = 100  # of all evidence
STEP_S = 0.02  # of the rhythm model's grid
SHORTEST_S, LONGEST_S = 0.26, 2.5  # of an interval
WIDE_HZ = 45.0  # a slower radar sees only a narrow band of the heartbeat


@dataclass(frozen=True)
class Rhythm:
    """What is expected of a heart's intervals. `scripts/fit_rhythm.py` fits the premature beats.

    A tuple has a value for each of four kinds of rhythm, from a paced heart to fibrillation. Ratios
    and spreads (standard deviations) are relative to the mean interval.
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
    shares_after_pause: tuple[float, ...] = (0.065, 0.065, 0.87, 0.0)
    switch: float = 0.0005  # the chance, at each beat, of changing to one other kind
    timing_s: float = 0.013  # how far the evidence may lie from its beat


@dataclass(frozen=True)
class RatePrior:
    """A cost for each beat, by its mean interval. It decides where the evidence does not."""

    usual_interval_s: float = 0.8
    pull: float = 0.35  # times the squared logarithm of the ratio to the usual interval
    fast_interval_s: float = 0.46  # both sounds of a heart at 90 bpm look like a steady 180 bpm,
    fast_cost: float = 5.0  # which is rare in a seat


@dataclass(frozen=True)
class Tracking:
    """From log-odds to a chain of beats."""

    rhythm: Rhythm = Rhythm()
    prior: RatePrior = RatePrior()
    doubt: float = 0.5  # taken off all log-odds; without it, bursts of noise add up to a fast heart
    sharpness: float = 1.15  # the power of the odds; a network hedges more than it needs to
    sure: float = 2.5  # added to it above even odds, so that no rhythm overrules an early beat
    usual_s: float = 6.0  # evidence counts against its mean over this long
    interval_share: float = 0.7  # of a chain's worth lies in right intervals, the rest in beats
    faint: float = 0.0  # log-odds under which the rhythm helps to time a beat,
    clear: float = 1.6  # and from which its own peak does so alone
    unseen: float = -2.5  # log-odds under which a beat at either end is left out
    echo_cost: float = 6.0  # log-odds taken from a second sound,
    echo_s: float = 0.07  # about this far to each side
    ghost_fainter: float = 1.1  # every other beat goes if it is so many log-odds under the rest
    # The second look weighs more as intervals change more: a steady rhythm says more than it does.
    template_changes: tuple[float, float] = (0.025, 0.07)
    template_weights: tuple[float, float] = (0.0, 0.55)
    template_blur_s: float = 0.03  # its peaks repeat with the beat's own ringing
    template_worst: float = -1.0  # an early beat is weak, and unlike the others
    template_passes: int = 1


@dataclass(frozen=True)
class Envelope:
    """The evidence of the method `template`. Lengths are in samples."""

    bands_hz: tuple[float, ...] = (0, 3, 6, 10, 15, 22, 31, 45)  # a triangle at each inner one
    lags: tuple[int, int] = (45, 160)  # at which a heart repeats
    floor: float = 0.15  # of the mean power; all quieter is silence
    lead: int = 14  # the loudness this long before a burst counts against it,
    onset: float = 0.9  # by so much
    slope: float = 0.9  # log-odds for each neper
    usual: float = -1.5
    surest: float = 5.0
    separated_floor: float = 1.0  # what a network has taken out must not be raised again
    tracking: Tracking = Tracking(
        doubt=1.0,
        sharpness=1.0,
        sure=0.0,
        faint=0.5,
        clear=2.1,
        unseen=-2.0,
        ghost_fainter=float("inf"),
        template_weights=(0.25, 0.6),
        template_blur_s=0.02,
        template_worst=-10,
    )


@dataclass(frozen=True)
class Template:
    """The person's own average beat. Lengths are in samples."""

    window: int = 6000  # each window has a spectrum and a template of its own
    overlap: int = 1000
    before: int = 15  # the template's reach round a beat
    after: int = 50
    shift: int = 4  # how far a beat may move to fit the others,
    shift_cost: float = 0.15  # and the cost of each squared sample
    rounds: int = 3
    fewest_beats: float = 5.0
    loudest: float = 10.0  # the most that a match counts for, as a log-likelihood ratio
    level_span: int = 150  # whitening evens out the level over this long,
    smooth_hz: float = 3.0  # and the spectrum over this wide


@dataclass(frozen=True)
class SecondSounds:
    """When two "beats" are the two sounds of one."""

    longest_systole_s: float = 0.52
    neighbours: int = 61  # intervals
    least_share: float = 0.15  # of them must look like a systole,
    steady_s: float = 0.03  # and differ by no more than this on average,
    odd_s: float = 0.08  # or this for any one
    least_turn_taking: float = 0.05  # of shapes, as a difference of correlations
    standard_errors: float = 2.5
    ghost_neighbours: int = 21  # beats that must take turns between clear and faint
    ghost_height: float = -1.0  # log-odds from which a beat is no ghost
    ghost_quieter: float = 1.7  # as the log of a ratio of powers


@dataclass(frozen=True)
class Vetoes:
    """Intervals that no gate may pass."""

    faintest: float = -1.8  # mean log-odds of the beats nearby
    unseen: float = -2.3  # log-odds of a beat that only the rhythm speaks for,
    unseen_fit: float = 0.4  # unless the template fits it better than this
    rival: float = 0.0  # log-odds of a peak that the tracker passed over,
    rival_lead: float = 1.5  # if it is so far above the next beat's
    loudest_jolt: float = 4.0  # times the intervals around it
    most_tonal: float = 0.5  # share of the average beat that is one sine wave,
    most_tonal_when_still: float = 0.3  # and where nothing moves slowly
    clockwork_s: float = 0.0016  # a mean interval that changes less than this may be a machine's
    locked: float = 0.88  # of 1, for beats that keep one place in a period of whole frames,
    locked_beats: int = 18  # among at least so many
    slowest_alone_bpm: float = 40.0  # a slower rhythm with no other breathing is the breathing
    in_step: float = 0.03  # a rate this near to twice the breathing's is its in and out
    fewest: int = 6  # intervals in a recording; a few knocks can look like any heart
    company: int = 41  # intervals, of which
    company_share: float = 0.4  # so many must look good too


@dataclass(frozen=True)
class Answers:
    """When a rate and an HRV are given."""

    reliable_share: float = 0.5  # of a stretch in reliable intervals gives its rate in any case
    sure_share: float = 0.15  # of a recording in sure windows is more than luck
    peak_reach: int = 6  # samples that a beat's own peak may lie from the tracker's time
    hrv_height: float = -1.0  # log-odds of a peak that can time a beat
    hrv_leniency: float = 0.625  # of the confidence that an interval needs to be reliable
    stray: float = 4.0  # an interval this many usual deviations off is mistimed,
    stray_height: float = 1.0  # if one of its beats is also so much fainter than most
    floor_share: float = 0.85  # of the quickest variation may be jitter
    hrv_share: float = 0.5  # of the intervals must be usable,
    irregular_share: float = 0.7  # or reliable, in a rhythm that knocks could pass for
    vague_ms: float = 28.0  # an RMSSD is withheld if it may be off by this much,
    vague_share: float = 0.65  # and by this much of itself


@dataclass(frozen=True)
class Causes:
    """What is blamed when there is no rate."""

    shortest_s: float = 10.0
    longest_s: float = 3600.0  # of signal is looked at
    slowest_hz: float = 19.5
    comfortable_hz: float = 40.0
    shaking_m_s2: float = 0.05  # in 5-30 Hz; a heart gives about 0.03
    hiss: float = 2.0  # power in the upper half of the band, over the lower
    moved: float = 4.0  # times the sway of a quiet second,
    moved_share: float = 0.2  # in this share of the seconds


TRACKING, ENVELOPE, TEMPLATE, SECOND_SOUNDS = Tracking(), Envelope(), Template(), SecondSounds()
VETOES, ANSWERS, CAUSES = Vetoes(), Answers(), Causes()
